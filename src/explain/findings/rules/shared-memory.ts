import { formatBytes } from '../../../support/units';
import { bytesIn, withPid } from '../../account/parts';
import { inspectProcess } from '../next-step';
import type { Rule } from '../rule';

const LEAST_SHARE = { searched: 0.1, unsearched: 0.05 };

/** What the rules before it have not named. */
export const sharedMemory: Rule = {
  id: 'shared-memory',
  severity: 'if-short',
  yieldsToPiles: true,
  find(context, found) {
    const named = found.filter(({ category }) => category === 'shmem');
    const bytes = context.bytesOf('shmem') - bytesIn(named);
    // Where processes' files could not be looked at, one of them may hold all of it.
    const wasSearched = context.readings.unlinkedFiles !== undefined && !context.needsRoot;
    if (bytes < context.threshold(LEAST_SHARE[wasSearched ? 'searched' : 'unsearched'])) return [];

    const mappers = (context.readings.processes ?? []).map((process) => ({
      process,
      bytes: process.shmemBytes,
    }));
    const [mapper] = mappers
      .sort((a, b) => b.bytes - a.bytes)
      .filter((each) => each.bytes >= bytes / 4);
    return [
      {
        category: 'shmem',
        bytes,
        lead: `${named.length > 0 ? 'Other shared' : 'Shared'} memory takes ${context.amount(bytes)}`,
        evidence: [
          `It can be ${context.readings.tmpfsMounts ? 'small ' : ''}tmpfs mounts, shared mappings, or the buffers of a graphics driver.`,
          mapper &&
            `${withPid(mapper.process)} maps ${formatBytes(mapper.bytes)} of shared memory.`,
        ],
        next: inspectProcess(context, mapper, (pid) => `pmap -x ${pid}`),
      },
    ];
  },
};
