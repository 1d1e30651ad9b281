import { holderOf, largestOf, largestSentence } from '../holdings';
import { inspectProcess } from '../next-step';
import type { Rule } from '../rule';

export const pipes: Rule = {
  id: 'pipes',
  severity: 'warning',
  namesHolder: true,
  comesWith: ['open-files'],
  find(context) {
    const bytes = context.bytesOf('pipe');
    const largest = largestOf(context.partsOf('pipe'), bytes);
    if (bytes < context.threshold()) return [];
    return [
      {
        category: 'pipe',
        bytes,
        lead: `Data that waits in pipes takes ${context.amount(bytes)}`,
        holder: holderOf(largest, bytes),
        evidence: [largestSentence(largest, 'pipe')],
        next: inspectProcess(context, largest, (pid) => `ls -l /proc/${pid}/fd`),
      },
    ];
  },
};
