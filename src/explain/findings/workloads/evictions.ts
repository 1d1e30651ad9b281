// Who is evicting whom: a workload that reads back what it lost, and the program that took its place.
import { isUnder } from '../../../support/paths';
import { formatBytes } from '../../../support/units';
import { bytesIn, withPid } from '../../account/parts';
import { mainPathIn } from '../../account/paths';
import type { CacheFill } from '../../model';
import type { WorkloadReading } from '../../readings/workloads';
import type { Context } from '../context';
import { subjectOf } from '../paths';
import { isAtOwnLimit } from './trouble';

/** Such as "tar (pid 7) brought 2.0 GiB into the page cache, mostly for the directory /data". */
export function fillClause({ process, bytes, parts }: CacheFill): string {
  const main = mainPathIn(parts, bytes);
  const share = main && main.bytes > bytes / 2 ? 'mostly' : 'much of it';
  return `${withPid(process)} brought about ${formatBytes(bytes)} into the page cache${main ? `, ${share} for ${subjectOf(main)}` : ''}`;
}

export function refaultedDuring({ watch }: Context, { rates }: WorkloadReading): number {
  return watch?.cacheFills && rates ? Math.round((rates.refaultedBytes * rates.overMs) / 1000) : 0;
}

/** The largest filler that competes with it. A cgroup at its own limit evicts only from itself. */
export function evictorOf(context: Context, victim: WorkloadReading): CacheFill | undefined {
  const full = (context.readings.workloads ?? []).filter(isAtOwnLimit);
  const fills = context.watch?.cacheFills ?? [];
  const isOwn = ({ cgroup = '/' }: CacheFill): boolean => isUnder(cgroup, victim.cgroup);
  const refaulted = refaultedDuring(context, victim);
  // One that brings in more new pages than the other does evicts itself.
  const least = Math.max(refaulted / 2, bytesIn(fills.filter(isOwn)) - refaulted);
  return fills
    .filter((fill) => !isOwn(fill))
    .find(
      ({ cgroup = '/', bytes }) =>
        bytes >= least &&
        full.every((each) => isUnder(cgroup, each.cgroup) === isUnder(victim.cgroup, each.cgroup)),
    );
}

export function evictionSentence(context: Context, victim: WorkloadReading): string | undefined {
  const own = context.watch?.cacheFills?.find(({ cgroup = '/' }) => isUnder(cgroup, victim.cgroup));
  const fill = evictorOf(context, victim) ?? own;
  return fill && `Meanwhile ${fillClause(fill)}.`;
}
