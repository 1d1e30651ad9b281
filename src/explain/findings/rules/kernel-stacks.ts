import { ofProcesses } from '../holdings';
import type { Rule } from '../rule';

export const kernelStacks: Rule = {
  id: 'kernel-stacks',
  severity: 'warning',
  yieldsToPiles: true,
  namesHolder: true,
  find: (context) =>
    ofProcesses(
      context,
      'kernel-stack',
      context.threshold(),
      "The space for threads' kernel stacks",
    ),
};
