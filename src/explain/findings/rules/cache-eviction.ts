import { grouped } from '../../../support/grouped';
import { formatBytes, listedBriefly } from '../../../support/units';
import { mainPathIn } from '../../account/paths';
import { workloadTitle } from '../../account/workload-words';
import { inspectPath } from '../paths';
import type { Rule } from '../rule';
import { evictorOf, fillClause, refaultedDuring } from '../workloads/evictions';
import { troubledIn } from '../workloads/trouble';

const LEAST_REFAULTED_BYTES = 16 * 2 ** 20;

/** Sharing the cache is what it is for. A workload that suffers from it is found to be thrashing. */
export const cacheEviction: Rule = {
  id: 'cache-eviction',
  severity: 'info',
  find(context) {
    const { workloads = [], chosenCgroup } = context.readings;
    const thrashing = troubledIn(context.readings).filter(({ trouble }) => trouble === 'thrashing');
    const victims = workloads.filter(
      (each) =>
        (chosenCgroup === undefined ? each.isListed : each.cgroup === chosenCgroup) &&
        refaultedDuring(context, each) >= LEAST_REFAULTED_BYTES &&
        thrashing.every(({ workload }) => workload !== each),
    );
    return [...grouped(victims, (victim) => evictorOf(context, victim))].flatMap(([fill, own]) => {
      if (!fill) return [];
      const { process, cgroup = '/', bytes, parts } = fill;
      const main = mainPathIn(parts, bytes);
      const losses = own.map(
        (each) => `${formatBytes(refaultedDuring(context, each))} of the ${workloadTitle(each)}`,
      );
      return {
        category: 'page-cache',
        bytes,
        lead: fillClause(fill),
        holder: {
          cgroup,
          ...process.workload,
          pid: process.pid,
          name: process.name,
          path: main?.name,
        },
        evidence: [`Meanwhile ${listedBriefly(losses)} had to be read back after it was evicted.`],
        next: (main && inspectPath(main, false)) ?? `cat /proc/${process.pid}/io`,
        otherCgroup: cgroup,
      };
    });
  },
};
