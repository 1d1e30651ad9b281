// Whether a cgroup is in trouble, judged against its own limit and whatever the host has to spare.
import { isUnder } from '../../../support/paths';
import { DAY_MS } from '../../../support/units';
import { memoized } from '../../../support/memoized';
import { reclaimableSlabOf } from '../../account/cgroup/slab';
import { droppableFilesOf, usageOf } from '../../account/cgroup/summary';
import { kindOf } from '../../readings/choice';
import { chosenWorkload, type Readings } from '../../readings/readings';
import { refaultedPages, statSum, type WorkloadReading } from '../../readings/workloads';

export const NEAR_LIMIT_SHARE = 0.85;
const THRASHING = {
  stalledShare: 0.05,
  leastBytesPerSecond: 2 ** 20,
  shareOfEvicted: 0.5,
  // The kernel counts a wait as a stall only for a page that was active, and cgroup v1 counts none.
  // So it is also thrashing if it reads back this share of itself in each second, and has long done so.
  shareOfUsagePerSecond: 0.1,
  timesRefaulted: 10,
};
// A cgroup and one inside it that has this share of its memory are one cause.
const SAME_CAUSE_SHARE = 0.8;
const MOST_THAT_LOOK_FULL = 3;

/** `looks-full` is by the working set, most of which the kernel can take back. `none` is for the chosen cgroup. */
export type Trouble = 'killed' | 'thrashing' | 'near-limit' | 'once-killed' | 'looks-full' | 'none';

export interface Troubled {
  readonly workload: WorkloadReading;
  readonly trouble: Trouble;
  /** The kills that it answers for. */
  readonly oomKills: number;
  /** A container of this pod that is near a limit of its own. */
  readonly fullContainer?: WorkloadReading;
}

export const isHarmless = (trouble: Trouble): boolean =>
  trouble === 'once-killed' || trouble === 'looks-full' || trouble === 'none';

export const isStalled = ({ stalledShare = 0 }: WorkloadReading): boolean =>
  stalledShare >= THRASHING.stalledShare;

function hasLongRefaulted(workload: WorkloadReading, pageSize: number): boolean {
  const least =
    THRASHING.timesRefaulted * Math.max(usageOf(workload), THRASHING.leastBytesPerSecond);
  return pageSize * (refaultedPages(workload) ?? 0) > least;
}

export const isAtOwnLimit = (each: WorkloadReading): boolean =>
  !each.limitedBy && usageOf(each) >= NEAR_LIMIT_SHARE * (each.limitBytes ?? Infinity);

/** Whether its rate of refaults is worth measuring without a watch, which takes up to a second. */
export const mayBeThrashing = (workload: WorkloadReading, pageSize: number): boolean =>
  isStalled(workload) || (isAtOwnLimit(workload) && hasLongRefaulted(workload, pageSize));

/** Reading a file once through a full cache stalls too, but reads nothing back. */
function isThrashing(workload: WorkloadReading, pageSize: number): boolean {
  const { refaultedBytes = 0, evictedBytes = 0 } = workload.rates ?? {};
  const { leastBytesPerSecond, shareOfEvicted, shareOfUsagePerSecond } = THRASHING;
  if (refaultedBytes < Math.max(leastBytesPerSecond, shareOfEvicted * evictedBytes)) return false;
  // A cgroup that is growing is only warming its cache up again.
  const isFast =
    refaultedBytes >= shareOfUsagePerSecond * usageOf(workload) &&
    (evictedBytes > 0 || workload.version === 1);
  return isStalled(workload) || (isFast && hasLongRefaulted(workload, pageSize));
}

function ownBytesIn({ processes, ownPid }: Readings, { cgroup }: WorkloadReading): number {
  const own = processes?.find(({ pid }) => pid === ownPid);
  return own?.workload && isUnder(own.workload.cgroup, cgroup) ? own.anonBytes : 0;
}

/** What neither reclaim nor swap can take from it, and which is not this program's own. */
function unreclaimableBytesOf(readings: Readings, workload: WorkloadReading): number {
  const { stat, swapRoomBytes = 0 } = workload;
  // Where cgroup v1 does not tell, the kernel's memory may all be reclaimable.
  const slab = reclaimableSlabOf(readings, workload) ?? stat.kernel ?? 0;
  const swappable = Math.min(swapRoomBytes, statSum(workload, 'active_anon', 'inactive_anon'));
  const ownBytes = ownBytesIn(readings, workload);
  return Math.max(0, usageOf(workload) - droppableFilesOf(workload) - slab - swappable - ownBytes);
}

function troubledOf(readings: Readings, workload: WorkloadReading, isChosen: boolean): Troubled {
  const { limitedBy, lastOomKill, stat } = workload;
  const oomKills = (isChosen ? workload.oomKills : workload.ownOomKills) ?? 0;
  // A cgroup above it that is near its limit has a finding of its own.
  const limitBytes = (limitedBy && !isChosen ? undefined : workload.limitBytes) ?? Infinity;
  const isNear = (bytes: number): boolean => bytes > 0 && bytes >= NEAR_LIMIT_SHARE * limitBytes;
  const isLongAgo = (lastOomKill?.agoMs ?? 0) > DAY_MS;
  const tests: [Trouble, boolean][] = [
    ['killed', oomKills > 0 && !isLongAgo],
    ['thrashing', isThrashing(workload, readings.pageSize)],
    ['near-limit', isNear(unreclaimableBytesOf(readings, workload))],
    ['once-killed', oomKills > 0],
    [
      'looks-full',
      isNear(usageOf(workload) - ownBytesIn(readings, workload) - (stat.inactive_file ?? Infinity)),
    ],
  ];
  return { workload, oomKills, trouble: tests.find(([, holds]) => holds)?.[0] ?? 'none' };
}

/** Of two cgroups that have one cause, the pod has the finding, or else the inner one. */
function isToldBy(own: Troubled, other: Troubled): boolean {
  const [a, b] = [own.workload, other.workload];
  if (a === b || (isHarmless(other.trouble) && !isHarmless(own.trouble))) return false;
  if (isUnder(a.cgroup, b.cgroup)) return kindOf(b) === 'pod';
  const isOuter = isUnder(b.cgroup, a.cgroup) && own.oomKills === 0;
  const isPodTold = kindOf(a) !== 'pod' || (isHarmless(own.trouble) && !isHarmless(other.trouble));
  return isOuter && isPodTold && usageOf(b) >= SAME_CAUSE_SHARE * usageOf(a);
}

/** Largest first. A chosen cgroup is always among them. */
export const troubledIn = memoized((readings: Readings): Troubled[] => {
  const chosen = chosenWorkload(readings);
  const all = (readings.workloads ?? [])
    .filter(({ cgroup }) => !chosen || isUnder(cgroup, chosen.cgroup))
    .map((workload) => troubledOf(readings, workload, workload === chosen))
    .filter(({ workload, trouble }) => trouble !== 'none' || workload === chosen)
    .sort((a, b) => usageOf(b.workload) - usageOf(a.workload));
  const isChosen = ({ workload }: Troubled): boolean => workload === chosen;
  const isKept = (own: Troubled): boolean =>
    isChosen(own) ||
    !all.some((other) => isToldBy(own, other) || (isChosen(other) && isSameAs(own, other)));
  const kept = all.filter(isKept).map((own) => {
    const { workload: fullContainer } =
      all.find(
        ({ workload, trouble }) =>
          trouble === 'near-limit' &&
          kindOf(own.workload) === 'pod' &&
          workload.limitBytes !== own.workload.limitBytes &&
          isUnder(workload.cgroup, own.workload.cgroup),
      ) ?? {};
    return { ...own, fullContainer };
  });
  const lookFull = kept.filter((own) => own.trouble === 'looks-full' && !isChosen(own));
  return kept.filter((own) => lookFull.indexOf(own) < MOST_THAT_LOOK_FULL);
});

/** One below the chosen cgroup, whose finding would only repeat that one's. */
function isSameAs(inner: Troubled, chosen: Troubled): boolean {
  const isNoWorse = isHarmless(inner.trouble) || !isHarmless(chosen.trouble);
  return isNoWorse && usageOf(inner.workload) >= SAME_CAUSE_SHARE * usageOf(chosen.workload);
}

/** Those whose memory is worth naming. Only that tells how much of their slab can be reclaimed. */
export function suspectsIn(readings: Readings): WorkloadReading[] {
  const doubtful = (readings.workloads ?? []).filter(
    (each) =>
      !each.limitedBy &&
      usageOf(each) - droppableFilesOf(each) >= NEAR_LIMIT_SHARE * (each.limitBytes ?? Infinity),
  );
  const refaulting = (readings.workloads ?? []).filter((each) =>
    mayBeThrashing(each, readings.pageSize),
  );
  const troubled = troubledIn(readings).toSorted(
    (a, b) => Number(isHarmless(a.trouble)) - Number(isHarmless(b.trouble)),
  );
  return [...new Set([...troubled.map(({ workload }) => workload), ...refaulting, ...doubtful])];
}
