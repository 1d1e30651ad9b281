import { partTitle } from '../../account/parts';
import { standingOut } from '../holdings';
import type { Rule } from '../rule';

export const sysvSegment: Rule = {
  id: 'sysv-segment',
  severity: 'if-short',
  namesHolder: true,
  find: (context) =>
    standingOut(context.partsOf('shmem', 'sysv'), context.threshold()).map(({ part }) => ({
      category: 'shmem',
      part,
      bytes: part.bytes,
      lead: `${partTitle(part)} takes ${context.amount(part.bytes)}`,
      evidence: ['It outlives the processes that use it.'],
      next: 'ipcs -mp',
    })),
};
