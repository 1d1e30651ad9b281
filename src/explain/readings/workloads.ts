// What the files of one memory cgroup tell. Sizes are in bytes.
import * as v from 'valibot';
import { CGROUP_COUNTERS, PROCESS, WORKLOAD_NAMES, type Fields } from '../../kernel-files/counters';
import type { StatName } from '../../kernel-files/memory-stat';
import { all, count, flag, number, text } from '../../profile/storage/schema';
import { sumOf } from '../../support/units';
import { CONTENTS } from './contents';

/** Stands for the path of a cgroup, where a paste does not tell it. */
export const UNKNOWN_CGROUP = '[unknown]';

export const WORKLOAD = {
  ...WORKLOAD_NAMES,
  ...CGROUP_COUNTERS,
  ...v.partial(
    v.object({
      /** It is one of those that divide the host among them, so that no byte is in two. */
      isListed: flag,
      /** It has been removed, and only the kernel's log tells of it. */
      isGone: flag,
      /** Present if the limit is that of this cgroup above it. */
      limitedBy: text,
      /** How much more of it can go to swap. */
      swapRoomBytes: number,
      /** In it and below it, since it was made. */
      oomKills: count,
      /** Those for which no other workload answers. A pod answers for its containers. */
      ownOomKills: count,
      lastOomKill: v.object({
        agoMs: number,
        /** The log no longer has the kill, which is therefore older than this. */
        isEarlier: v.optional(flag),
        victim: v.optional(v.object(PROCESS)),
        wasHostOut: v.optional(flag),
      }),
      /** Of the last minute, the share for which some task of it waited for memory. */
      stalledShare: number,
      /** For each second. Without a watch, they are measured only if it may be thrashing. */
      rates: v.object(all(number, 'refaultedBytes', 'evictedBytes', 'overMs')),
      contents: v.object(CONTENTS),
    }),
  ).entries,
};
export type WorkloadReading = Fields<typeof WORKLOAD>;

/** The sum of those that it has. */
export const statSum = ({ stat }: Pick<WorkloadReading, 'stat'>, ...names: StatName[]): number =>
  sumOf(names, (name) => stat[name] ?? 0);

/** Pages that were evicted and then needed again. Nothing if the kernel does not count them. */
export function refaultedPages(workload: Pick<WorkloadReading, 'stat'>): number | undefined {
  if (workload.stat.workingset_refault_file === undefined) return undefined;
  return statSum(workload, 'workingset_refault_file', 'workingset_refault_anon');
}

export type Rates = NonNullable<WorkloadReading['rates']>;

type Stat = Pick<WorkloadReading, 'stat'>;

export function ratesBetween(before: Stat, now: Stat, apartMs: number, pageSize: number): Rates {
  const rateOf = (pagesOf: (each: Stat) => number | undefined): number => {
    const pages = Math.max(0, (pagesOf(now) ?? 0) - (pagesOf(before) ?? 0));
    return Math.round((1000 * pageSize * pages) / apartMs);
  };
  return {
    refaultedBytes: rateOf(refaultedPages),
    evictedBytes: rateOf(({ stat }) => stat.pgsteal),
    overMs: Math.round(apartMs),
  };
}
