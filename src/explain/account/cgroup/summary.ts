// What an operator asks of a cgroup's usage: how much of it counts, and how much would go away.
import { sumOf } from '../../../support/units';
import type { Workload } from '../../model';
import type { Readings } from '../../readings/readings';
import { refaultedPages, statSum, type WorkloadReading } from '../../readings/workloads';
import { bytesIn } from '../parts';
import { membersOf } from './members';
import { reclaimableSlabOf } from './slab';

/** Where only memory.stat is known, the sum of its lines. */
export function usageOf(workload: WorkloadReading): number {
  const { bytes, stat } = workload;
  const kernel =
    stat.kernel ??
    statSum(workload, 'slab_reclaimable', 'slab_unreclaimable', 'kernel_stack') +
      statSum(workload, 'pagetables', 'sec_pagetables', 'percpu', 'vmalloc');
  return bytes ?? statSum(workload, 'anon', 'file', 'sock', 'hugetlb') + kernel;
}

/** Pages on the kernel's lists of cached files. Locked pages and those of a ramfs are not. */
export function droppableFilesOf(workload: WorkloadReading): number {
  const { active_file: active, file = 0, shmem = 0 } = workload.stat;
  return active === undefined ? file - shmem : statSum(workload, 'active_file', 'inactive_file');
}

/** Files in a tmpfs, and System V segments, as against what the last process to close it frees. */
function lastingShmemOf(readings: Readings, workload: WorkloadReading): number {
  const {
    stat: { shmem = 0 },
    contents,
  } = workload;
  const sampled = contents?.files.filter(({ use }) => use === 'shmem') ?? [];
  if (sampled.length === 0)
    return shmem && Math.max(0, shmem - bytesIn(membersOf(readings, workload).unlinkedFiles));
  const lasting = sampled.filter(({ isLasting }) => isLasting);
  return Math.round((shmem * bytesIn(lasting)) / bytesIn(sampled));
}

export function summaryOf(readings: Readings, workload: WorkloadReading): Workload {
  const { cgroup, pod, container, unit, stat, limitBytes, limitedBy, swapBytes } = workload;
  const { oomKills, stalledShare, rates, contents } = workload;
  const bytes = usageOf(workload);
  const slab = reclaimableSlabOf(readings, workload);
  const reclaimableBytes = Math.min(bytes, droppableFilesOf(workload) + (slab ?? 0));
  const deleted = sumOf(contents?.files ?? [], (file) =>
    file.use === 'cache' && !file.isLasting ? file.bytes : 0,
  );
  const lasting = lastingShmemOf(readings, workload);
  const refaulted = refaultedPages(workload);
  const all = {
    ...{ cgroup, pod, container, unit, bytes, limitBytes, limitedBy, swapBytes, reclaimableBytes },
    maybeReclaimableBytes: slab === undefined ? stat.kernel : undefined,
    workingSetBytes:
      stat.inactive_file === undefined ? undefined : Math.max(0, bytes - stat.inactive_file),
    survivingBytes: Math.min(bytes, lasting + Math.max(0, reclaimableBytes - deleted)),
    survivingShmemBytes: lasting,
    ...{ oomKills, stalledShare },
    refaultedBytes: refaulted && refaulted * readings.pageSize,
    refaultedBytesPerSecond: rates?.refaultedBytes,
  };
  const known = Object.entries(all).filter(([, value]) => value !== undefined);
  return Object.fromEntries(known) as typeof all;
}

/** Largest first. */
export function listedWorkloads(readings: Readings): Workload[] {
  return (readings.workloads ?? [])
    .filter(({ isListed }) => isListed)
    .map((workload) => summaryOf(readings, workload))
    .sort((a, b) => b.bytes - a.bytes);
}
