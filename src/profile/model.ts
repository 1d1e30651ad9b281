import type { Accuracy } from './accuracy';

export interface SourceLine {
  readonly function: string;
  readonly file: string;
  readonly line: number;
}

export interface Frame {
  /** The function, or a made-up name in brackets such as `[overflow]`. */
  readonly name: string;
  readonly address?: bigint;
  /** Bytes from the start of the function. */
  readonly offset?: number;
  /** The function's length in bytes. */
  readonly size?: number;
  readonly module?: string;
  /** From debug info: inlined functions first, and `name` itself last. */
  readonly source?: readonly SourceLine[];
}

/** Leaf first. Samples with the same stack usually share one array. */
export type Stack = readonly Frame[];

export const KINDS = [
  'page-cache',
  'anon',
  'shmem',
  'slab',
  'page-table',
  'kernel-stack',
  'vmalloc',
  'percpu',
  'network',
  'pipe',
  'hugetlb',
  'compressed',
  'device',
  'balloon',
  'other',
] as const;
export type Kind = (typeof KINDS)[number];

/** For the kinds whose names do not explain themselves. */
export const KIND_MEANINGS = {
  'page-cache': 'cached files',
  anon: "programs' own memory",
  shmem: 'tmpfs and shared memory',
  slab: 'small kernel objects',
  'page-table': 'address maps',
  vmalloc: 'large kernel buffers',
  percpu: 'kernel data for each CPU',
  hugetlb: 'reserved huge pages',
  compressed: 'zram and zswap',
  balloon: 'lent to the hypervisor',
} as const satisfies Partial<Record<Kind, string>>;

export const ACCESSES = ['idle', 'active', 'unknown'] as const;
export type Access = (typeof ACCESSES)[number];

/** These follow from the cgroup's path, and are recorded together. */
export const WORKLOAD_LABELS = ['unit', 'container', 'pod', 'namespace'] as const;
export type WorkloadLabel = (typeof WORKLOAD_LABELS)[number];

export interface Labels {
  /** Absent from dumps, and from traces that were saved before it was recorded. */
  readonly allocator?: Allocator;
  readonly order?: number;
  /** The allocation's flags, in hex. Absent where the kernel's event does not tell them. */
  readonly gfp?: string;
  readonly comm?: string;
  readonly pid?: number;
  readonly cgroup?: string;
  /** The systemd unit. */
  readonly unit?: string;
  /** Its name in its Kubernetes pod, or else the start of its id. */
  readonly container?: string;
  /** The Kubernetes pod's name, or else its UID. */
  readonly pod?: string;
  readonly namespace?: string;
  readonly node?: number;
  /** The memory has been held for at least this many milliseconds. */
  readonly age?: number;
  readonly kind?: Kind;
  /** An object's allocated size. For a per-CPU one, that of all its copies. */
  readonly bytes?: number;
  /** How many copies a per-CPU object has: one for each possible CPU. */
  readonly copies?: number;
  /** A slab object's cache, as slabtop names it. A kmalloc of more than two pages has none. */
  readonly cache?: string;
  /** Whether the memory is being touched, in a trace with `idle`. */
  readonly access?: Access;
  /** `no` where the values in use may be wrong. */
  readonly accurate?: string;
  readonly [name: string]: string | number | undefined;
}

/** An object is one allocation, whatever its size. */
export interface Values {
  readonly allocObjects: number;
  readonly allocBytes: number;
  readonly inuseObjects: number;
  readonly inuseBytes: number;
}

export type ValueName = keyof Values;
export const VALUE_NAMES: readonly ValueName[] = [
  'allocObjects',
  'allocBytes',
  'inuseObjects',
  'inuseBytes',
];

export interface Sample extends Values {
  readonly stack: Stack;
  readonly labels: Labels;
}

/** The code of the kernel, or of one module. */
export interface Mapping {
  readonly module?: string;
  readonly start: bigint;
  readonly end: bigint;
  readonly buildId?: string;
}

export const ALLOCATORS = ['page', 'slab', 'percpu'] as const;
export type Allocator = (typeof ALLOCATORS)[number];

export interface Profile {
  /** `trace`, or the format of the dump that this was read from. */
  readonly source: string;
  /** If it covers several, the first of `allocators`. */
  readonly allocator: Allocator;
  /** Only if it covers several. */
  readonly allocators?: readonly Allocator[];
  readonly pageSize: number;
  /** The values that the source records. The others are 0 and mean "unknown". */
  readonly measured: readonly ValueName[];
  readonly samples: readonly Sample[];
  /** The pages behind the objects in `samples`. They are kept apart so that no byte counts twice. */
  readonly backingPages?: readonly Sample[];
  /** Page allocations that failed: `allocObjects` counts them, and `allocBytes` is what they asked for. */
  readonly failures?: readonly Sample[];
  readonly mappings: readonly Mapping[];
  /** For each merged cache in `samples`, its other names. */
  readonly cacheAliases?: Readonly<Record<string, readonly string[]>>;
  /** What a reader must know to trust the numbers, a sentence each. */
  readonly notes: readonly string[];
  /** Where the input was damaged, and what that lost. */
  readonly warnings?: readonly string[];
  readonly host?: string;
  readonly kernel?: string;
  /** The same in every snapshot of one trace, and in no other. */
  readonly traceId?: string;
  /** Milliseconds since the epoch. */
  readonly startTime?: number;
  readonly durationMs?: number;
  /** Bytes for each sampled allocation. The values are already scaled. */
  readonly sampleRate?: number;
  /** Values were scaled up from some allocations or some page frames, here or in an input. */
  readonly isEstimate?: boolean;
  /** Only memory held for this many milliseconds is counted, so allocated values can go down. */
  readonly minAge?: number;
  /** The values are changes, and may be negative. */
  readonly isDifference?: boolean;
  readonly accuracy?: Accuracy;
  /** In a sum or a difference, which has no `accuracy`: the kinds that an input may have wrong. */
  readonly inaccurateKinds?: readonly Kind[];
}

/** The lists of samples that are no part of a profile's totals. */
export const EXTRA_LISTS = ['backingPages', 'failures'] as const;
export type SampleList = 'samples' | (typeof EXTRA_LISTS)[number];

export const OVERFLOW = '[overflow]';
export const INTERRUPT = '[interrupt]';
export const RECLAIMED = '[reclaimed]';
export const NO_STACK = '[no stack]';

export function madeUpStack(name: string): Stack {
  return [{ name }];
}

export function allWarnings({
  warnings = [],
  accuracy,
}: Pick<Profile, 'warnings' | 'accuracy'>): string[] {
  return [...warnings, ...(accuracy?.warnings ?? [])];
}

export function withNotes(profile: Profile, ...notes: string[]): Profile {
  return { ...profile, notes: [...new Set([...profile.notes, ...notes])] };
}
