import { holdingLead, standingOut } from '../holdings';
import { inspectProcess } from '../next-step';
import type { Rule } from '../rule';

/** Deleted files and memfds. Virtual machines and browsers keep their memory in such files. */
export const unlistedFiles: Rule = {
  id: 'unlisted-files',
  severity: 'if-short',
  namesHolder: true,
  comesWith: ['open-files'],
  find: (context) =>
    standingOut(context.partsOf('shmem', 'deleted-file', 'memfd'), context.threshold()).map(
      ({ part, besides }) => ({
        category: 'shmem',
        part,
        bytes: part.bytes,
        lead: holdingLead(context, part),
        evidence: [besides, 'No folder lists it, and it is freed when the last process closes it.'],
        next: inspectProcess(context, part, (pid) => `ls -l /proc/${pid}/fd`),
      }),
    ),
};
