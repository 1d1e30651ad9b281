// What the kernel's files tell, in bytes. The schemas give the types, and check saved counters.
import * as v from 'valibot';
import { all, count, flag, number, text } from '../profile/storage/schema';

export const SAVED_FORMAT_NAME = 'trace-pages-counters';

export type Schema<Value> = v.GenericSchema<unknown, Value>;
export type Fields<Entries extends v.ObjectEntries> = Readonly<
  v.InferOutput<v.ObjectSchema<Entries, undefined>>
>;

const listOf = <Value>(value: Schema<Value>): Schema<readonly Value[]> => v.array(value);
export const list = <Entries extends v.ObjectEntries>(
  entries: Entries,
): Schema<readonly Fields<Entries>[]> => v.array(v.object(entries));

export type Counters = Readonly<Partial<Record<string, number>>>;
const COUNTERS: Schema<Counters> = v.record(text, number);

// A cgroup's path, and what it is or is in. A pod's name has its namespace, as in `shop/render`.
export const WORKLOAD_NAMES = {
  cgroup: text,
  ...all(v.optional(text), 'pod', 'container', 'unit'),
};
export type WorkloadNames = Fields<typeof WORKLOAD_NAMES>;

export const PROCESS = { name: text, pid: count, workload: v.optional(v.object(WORKLOAD_NAMES)) };
export type Process = Fields<typeof PROCESS>;

export const PROCESS_USE = {
  ...PROCESS,
  ...all(count, 'anonBytes', 'shmemBytes', 'pageTableBytes', 'threads'),
  /** The size of its table of descriptors, which is more than their highest number. */
  descriptorSlots: v.optional(count),
};
export type ProcessUse = Fields<typeof PROCESS_USE>;

export const NAMED = { name: text, bytes: number };
export type NamedBytes = Fields<typeof NAMED>;

export const SLAB_CACHE = {
  ...NAMED,
  objects: v.optional(number),
  objectBytes: number,
  aliases: v.optional(listOf(text)),
  isReclaimable: v.optional(flag),
};
export type SlabCache = Fields<typeof SLAB_CACHE>;

export const VMALLOC_CALLER = { ...NAMED, module: v.optional(text), areas: count };
export type VmallocCaller = Fields<typeof VMALLOC_CALLER>;

// Reserved pages are those of the free ones that a mapping has been promised.
const HUGE_PAGE_POOL = all(count, 'pageBytes', 'total', 'free', 'reserved');
export type HugePagePool = Fields<typeof HUGE_PAGE_POOL>;

export const BPF_MAP_SIZE = {
  bytes: number,
  basis: v.picklist(['counted', 'estimated']),
  /** Where most of it is. `pages` are in no counter. */
  place: v.picklist(['vmalloc', 'percpu', 'slab', 'pages']),
};
export type BpfMapSize = Fields<typeof BPF_MAP_SIZE>;

export const CGROUP_COUNTERS = {
  version: v.picklist([1, 2]),
  /** Some lines of memory.stat, by their names in cgroup v2. */
  stat: COUNTERS,
  ...all(v.optional(number), 'bytes', 'limitBytes', 'swapBytes'),
};
export type CgroupCounters = Fields<typeof CGROUP_COUNTERS>;

export const KERNEL_READINGS = {
  /** The lines of /proc/meminfo: in bytes, but for the counts of huge pages. */
  meminfo: COUNTERS,
  vmstat: COUNTERS,
  /** How many free blocks there are of each order. */
  freeBlocks: listOf(count),
  socketBytes: v.object(all(count, 'tcp', 'udp')),
  perCpuFreeBytes: count,
  hugePagePools: list(HUGE_PAGE_POOL),
  /** What is not in `pageBytes` is in slab and vmalloc. */
  zfsArc: v.object(all(count, 'bytes', 'pageBytes', 'leastBytes')),
  slabCaches: list(SLAB_CACHE),
};

export interface KernelReadings extends Partial<Fields<typeof KERNEL_READINGS>> {
  /** Whose memory the counters are of, if it is not the whole host's. It is never saved. */
  readonly scope?: { readonly cgroup?: string; readonly numaNodes?: readonly number[] };
  /** A pasted memory.stat. It is never saved. */
  readonly memoryStat?: CgroupCounters & { readonly cgroup?: string };
  /** Present if some of `meminfo` is from a tool such as free. It is never saved. */
  readonly summary?: {
    /** Cached includes reclaimable slab. */
    readonly cacheHasSlab?: boolean;
    /** The most that can be available, or else free or cached, given the tool's rounding. */
    readonly mostAvailableBytes?: number;
    /** All that is neither free, nor cache, nor programs' own. */
    readonly kernelBytes?: number;
  };
}

export interface CgroupAtLimit {
  readonly path?: string;
  readonly bytes?: number;
  readonly limitBytes?: number;
  /** In cgroup v1, one that it reached before that on its memory. */
  readonly otherLimit?: {
    readonly name: 'memory+swap' | 'kernel memory';
    readonly bytes: number;
    readonly swappedBytes?: number;
  };
  readonly kernelBytes?: number;
  readonly dirtyBytes?: number;
}

/** What made the kernel print its counters. A `listing` was asked for, or has lost its first line. */
export interface Incident {
  readonly type: 'oom' | 'page-failure' | 'vmalloc-failure' | 'listing';
  /** The task that asked for memory, and for 2^order pages. An OOM that was asked for has order -1. */
  readonly task?: string;
  readonly order?: number;
  /** Of a buffer from vmalloc. */
  readonly requestedBytes?: number;
  /** Whether the request allowed the kernel to free and move pages first. */
  readonly couldWait?: boolean;
  /** The task may use only some NUMA nodes. */
  readonly isConfined?: boolean;
  readonly victim?: Process;
  /** Present if one cgroup ran out. */
  readonly cgroup?: CgroupAtLimit;
}
