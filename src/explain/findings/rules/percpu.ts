import { formatBytes } from '../../../support/units';
import { bytesIn } from '../../account/parts';
import { findOwner } from '../next-step';
import type { Rule } from '../rule';

export const percpu: Rule = {
  id: 'percpu',
  severity: 'warning',
  yieldsToPiles: true,
  find(context) {
    const named = context.partsOf('percpu', 'bpf-map', 'dying-cgroups');
    const bytes = context.bytesOf('percpu');
    if (bytes - bytesIn(named) < context.threshold()) return [];
    const records = bytesIn(
      context.partsOf('vmalloc').filter(({ name }) => name.startsWith('pcpu_')),
    );
    return [
      {
        category: 'percpu',
        bytes,
        lead: `Per-CPU memory, of which the kernel keeps a copy for each CPU, takes ${context.amount(bytes)}`,
        evidence: [
          records >= bytes / 10 &&
            `Its records take another ${formatBytes(records)} of vmalloc memory.`,
        ],
        next: findOwner(context, { allocator: 'percpu' }, context.figureOf('percpu')),
      },
    ];
  },
};
