// What a host says about its memory, before any of it is added up. Sizes are in bytes, and what
// could not be read is absent. The schema gives the types, and checks saved counters.
import * as v from 'valibot';
import { isPageSize } from '../../profile/check';
import type { CategoryName } from '../../profile/model';
import { all, count, flag, number, text } from '../../profile/storage/schema';
import {
  BPF_MAP_SIZE,
  KERNEL_READINGS,
  list,
  NAMED,
  PROCESS,
  PROCESS_USE,
  SLAB_CACHE,
  VMALLOC_CALLER,
  type Fields,
  type Incident,
  type KernelReadings,
  type Schema,
} from '../../kernel-files/counters';
import type { Input } from '../model';
import { CONTENTS, DYING_GROUP } from './contents';
import { PILE } from './piles';
import { SPOILED_BLOCKS } from './spoiled-blocks';
import { WORKLOAD, type WorkloadReading } from './workloads';

const mapOf = <Value>(value: Schema<Value>): Schema<ReadonlyMap<string, Value>> =>
  v.pipe(
    v.array(v.tuple([text, value])),
    v.transform((entries) => new Map(entries)),
  );

const OWNED = { ...NAMED, process: v.optional(v.object(PROCESS)) };
// The count is of files, pipes or sockets.
const OPENED = { process: v.object(PROCESS), count };
const HELD = { ...OPENED, bytes: number };
export type Held = Fields<typeof HELD>;

const SOCKET_USE = {
  ...HELD,
  /** The share of `bytes` that is in pages of its own. The rest is in slab or in a page pool. */
  pageBytes: v.optional(number),
  slabBytes: v.optional(number),
};
export type SocketUse = Fields<typeof SOCKET_USE>;

// The path is where this process can list the mount's files.
const TMPFS_MOUNT = { ...NAMED, path: text, device: v.optional(text) };
export type TmpfsMount = Fields<typeof TMPFS_MOUNT>;

// A file in memory that no folder lists. A memfd has no mount.
const UNLINKED_FILE = { ...NAMED, process: v.object(PROCESS), mount: v.optional(text) };
export type UnlinkedFile = Fields<typeof UNLINKED_FILE>;

const BPF_MAP = { ...OWNED, ...BPF_MAP_SIZE, pinnedIn: v.optional(text) };
export type BpfMap = Fields<typeof BPF_MAP>;

// Pages that carry no mark of what they are for.
const PAGE_GROUP = { order: count, isCompound: flag, cgroup: v.optional(text), bytes: number };
export type PageGroup = Fields<typeof PAGE_GROUP>;

// Pages that are still charged to removed cgroups, and so keep those from being freed.
const DYING_CHARGE = {
  use: v.picklist(['page-cache', 'shmem', 'anon', 'kernel']),
  /** The path that one of those cgroups had. */
  example: text,
  bytes: number,
};
export type DyingCharge = Fields<typeof DYING_CHARGE>;

const CENSUS = {
  unmarked: list(PAGE_GROUP),
  /** Those of the unmarked pages that were found in pipes and sockets. */
  inOpenFiles: list(PAGE_GROUP),
  /** For cgroups with unmarked pages, how much of those their own counters explain. */
  explainedByCgroup: mapOf(number),
  /** Where one is false, the kernel leaves such pages unmarked. */
  marks: v.object(all(flag, 'hugetlb', 'compressed', 'largeKmalloc')),
  slabCaches: list(SLAB_CACHE),
  pagePools: list(NAMED),
  pipes: list(HELD),
  sockets: list(SOCKET_USE),
  /** What /proc/net/sockstat counts for the TCP sockets among those. */
  tcpBytes: number,
  /** The per-CPU memory that one cgroup takes for one CPU. */
  cgroupBytesPerCpu: number,
  dyingCharges: list(DYING_CHARGE),
  /** `count` is that of the dying cgroups which the process's sockets refer to. */
  dyingSockets: list(OPENED),
};
export type Census = Fields<typeof CENSUS>;

export const READINGS = v.object({
  ...v.partial(
    v.object({
      ...all(text, 'host', 'kernel'),
      /** Why a record has them, in a phrase such as "just after a page allocation failed". */
      occasion: text,
      /** Milliseconds since the epoch. */
      time: v.pipe(count, v.minValue(0), v.maxValue(2 ** 48)),
      possibleCpus: count,
      /** To judge sizes by, where /proc/meminfo is missing. */
      ramBytes: count,
      /** The process that took the readings, whose heap and BPF maps are never a finding. */
      ownPid: count,
      ...all(count, 'zswapBytes', 'negativeDentries'),
      /** Whether root can trace the host, if that was tried. */
      canTrace: flag,
      /** /proc/meminfo is known to be a container's. */
      isContainerView: flag,
      ...KERNEL_READINGS,
      zram: list({ ...NAMED, storedBytes: number }),
      /** Most balloon drivers lower MemTotal by what they take. */
      balloon: v.object({ bytes: count, isInTotal: flag }),
      gpus: list(NAMED),
      vmallocCallers: list(VMALLOC_CALLER),
      cgroups: v.object({ version: v.picklist([1, 2]), living: count, dying: count }),
      processes: list(PROCESS_USE),
      tmpfsMounts: list(TMPFS_MOUNT),
      unlinkedFiles: list(UNLINKED_FILE),
      ...all(list(OWNED), 'sysvSegments', 'dmaBuffers'),
      /** From the lengths of their queues, so without what the kernel adds to each packet. */
      sockets: list(SOCKET_USE),
      /** Only the census can tell how full they are. */
      openPipes: list(OPENED),
      bpfMaps: list(BPF_MAP),
      census: v.object(CENSUS),
      contents: v.object(CONTENTS),
      dyingGroups: list(DYING_GROUP),
      /** Of the kinds that could have had a large one. */
      piles: list(PILE),
      /** Present if free memory is in pieces. */
      spoiledBlocks: v.object(SPOILED_BLOCKS),
      /** Those of the host's cgroups that are large, near a limit, or had an OOM kill. */
      workloads: list(WORKLOAD),
      /** The path of the one among those that is to be explained, in place of the host. */
      chosenCgroup: text,
      /** They were taken in that cgroup's container, which shows little else. */
      isInChosenCgroup: flag,
      /** The paths of files have been taken out, as was asked. */
      arePathsHidden: flag,
      /** By the name of the cache. */
      pointerHints: mapOf(
        v.object({ sampledObjects: count, targets: list({ symbol: text, share: number }) }),
      ),
    }),
  ).entries,
  pageSize: v.pipe(count, v.check(isPageSize, 'a page size')),
  gaps: list({ ...all(text, 'missing', 'source', 'reason'), needsRoot: flag }),
});

export type ListName = 'freeBlocks' | 'slabCaches' | 'vmallocCallers';

/** What is added here to the schema's fields is never saved. */
export interface Readings extends Readonly<v.InferOutput<typeof READINGS>> {
  readonly scope?: KernelReadings['scope'];
  readonly incident?: Incident;
  readonly summary?: KernelReadings['summary'];
  /** The tables and reports that they were read from, if that was text. */
  readonly inputs?: readonly Input[];
  /** The categories that they tell only roughly or in part. */
  readonly approximate?: readonly CategoryName[];
  /** The lists that may lack entries, as an excerpt does. */
  readonly partialLists?: readonly ListName[];
  readonly notes?: readonly string[];
}

export function chosenWorkload({ workloads, chosenCgroup }: Readings): WorkloadReading | undefined {
  return workloads?.find(({ cgroup }) => cgroup === chosenCgroup);
}

export const isPartial = ({ partialLists = [] }: Readings, name: ListName): boolean =>
  partialLists.includes(name);

/** The sum of those of the lines that there are, if the first one is there. */
export function meminfoSum({ meminfo }: Readings, ...lines: string[]): number | undefined {
  if (meminfo?.[lines[0] ?? ''] === undefined) return undefined;
  return lines.reduce((bytes, line) => bytes + (meminfo[line] ?? 0), 0);
}

/** What ZFS gives back when memory runs short, which the kernel does not count as available. */
export function shrinkableArcBytes({ zfsArc }: Readings): number {
  return zfsArc ? Math.max(0, zfsArc.bytes - zfsArc.leastBytes) : 0;
}
