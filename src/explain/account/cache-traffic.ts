// What a watch adds on the page cache: who reads back what was evicted, and who fills it.
import { isUnder } from '../../support/paths';
import type { CacheFill, Part } from '../model';
import type { Watched } from '../readings/collected';
import type { Readings } from '../readings/readings';
import { ratesBetween, refaultedPages, type WorkloadReading } from '../readings/workloads';
import { fileParts } from './paths';

/** Each workload's rates are then over the whole watch. */
export function withRatesOver(readings: Readings, { before, durationMs }: Watched): Readings {
  const earlier = new Map(before.workloads?.map((each) => [each.cgroup, each]));
  const apartMs = Math.max(durationMs, (readings.time ?? 0) - (before.time ?? Infinity));
  const withRates = (now: WorkloadReading): WorkloadReading => {
    const then = earlier.get(now.cgroup);
    if (!then || refaultedPages(now) === undefined) return now;
    return { ...now, rates: ratesBetween(then, now, apartMs, readings.pageSize) };
  };
  return { ...readings, workloads: readings.workloads?.map(withRates) };
}

export function cacheFillsOf(
  readings: Readings,
  { cacheFillers }: Watched,
): CacheFill[] | undefined {
  const { workloads = [], processes = [], ownPid } = readings;
  return cacheFillers
    ?.filter(({ process }) => process.pid !== ownPid)
    .map(({ process: { name, pid }, cgroup, bytes, files }) => {
      // It may have ended by now, and then only the cgroup that it was charged to tells.
      const { workload } = processes.find((each) => each.pid === pid) ?? {};
      const home = workloads.findLast((each) => cgroup && isUnder(cgroup, each.cgroup));
      const { pod, container, unit } = workload ?? home ?? {};
      const known = cgroup &&
        (pod ?? container ?? unit) && { workload: { cgroup, pod, container, unit } };
      const parts = fileParts(files).map(withoutCounts);
      return { process: { name, pid, ...known }, ...(cgroup && { cgroup }), bytes, parts };
    });
}

/** A sample of pages that come and go does not tell how many files they are of. */
function withoutCounts({ count, parts, ...part }: Part): Part {
  return { ...part, ...(parts && { parts: parts.map(withoutCounts) }) };
}
