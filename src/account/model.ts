import { KIND_MEANINGS } from '../profile/model';

/** Disjoint, and together all of MemTotal. A trace's `kind` uses the same words. */
export const CATEGORIES = [
  'free',
  'anon',
  'page-cache',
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
  'unaccounted',
] as const;
export type CategoryName = (typeof CATEGORIES)[number];

export interface Figure {
  readonly bytes: number;
  /** Whether the kernel counts this very thing, or it is worked out from other figures. */
  readonly basis: 'counted' | 'estimated';
  /** Over the `duration`, if there was one. */
  readonly growthBytes?: number;
}

export interface Holder {
  readonly name: string;
  /** Of the one that holds most, if there are several of this name. */
  readonly pid: number;
  readonly count: number;
}

export type PartType =
  | 'free-blocks'
  | 'fragments'
  | 'process'
  | 'unmapped'
  | 'zfs-arc'
  | 'mount'
  | 'deleted-file'
  | 'memfd'
  | 'sysv'
  | 'cache'
  | 'negative-dentries'
  | 'large-kmalloc'
  | 'caller'
  | 'bpf-map'
  | 'dying-cgroups'
  | 'page-pool'
  | 'unused-huge-pages'
  | 'zram'
  | 'zswap'
  | 'dma-buf'
  | 'gpu'
  | 'pages'
  | 'other'
  | 'rest';

/** What a sample of a slab cache's objects points at. It suggests an owner, and proves none. */
export interface PointerHint {
  readonly sampledObjects: number;
  /** Each share is from 0 to 1, of the sampled objects. */
  readonly targets: readonly { readonly symbol: string; readonly share: number }[];
}

export interface Part extends Figure {
  readonly name: string;
  readonly type: PartType;
  /** How many objects, areas, files or blocks it is made of. */
  readonly count?: number;
  readonly process?: Holder;
  readonly module?: string;
  /** The other caches that the kernel has merged into this one. */
  readonly aliases?: readonly string[];
  /** Of a cache: whether the kernel can shrink it when memory runs short. */
  readonly isReclaimable?: boolean;
  readonly hint?: PointerHint;
  /** Of unaccounted pages: each block has 2^order of them. */
  readonly order?: number;
  readonly cgroup?: string;
  /** Some of this part, and not in addition to it. */
  readonly parts?: readonly Part[];
}

export interface Category extends Figure {
  readonly name: CategoryName;
  /** Largest first. If there are any, they add up to `bytes`. */
  readonly parts: readonly Part[];
}

/** Something that could not be read, and what that leaves out. */
export interface Gap {
  readonly missing: string;
  readonly source: string;
  readonly reason: string;
  /** Whether running as root would close it. */
  readonly needsRoot: boolean;
}

/** A table or a report that was found in a text. */
export interface Input {
  readonly format: string;
  readonly file: string;
  readonly line: number;
  readonly lastLine: number;
  /** How many readings of this format there were, if this is one of several. */
  readonly readings?: number;
}

export interface Account {
  /** Only if it was made from text. */
  readonly inputs?: readonly Input[];
  /** If it is not of the present: a phrase such as "when the OOM killer ended java (pid 7)". */
  readonly moment?: string;
  /** Present if the figures are one cgroup's, and not the host's. */
  readonly cgroup?: string;
  readonly host?: string;
  readonly kernel?: string;
  readonly pageSize: number;
  /** `census` if BPF programs looked at the pages themselves. */
  readonly depth: 'counters' | 'census';
  /** MemTotal, which the categories add up to. */
  readonly totalBytes?: number;
  /** MemAvailable: what programs can still get without swapping. */
  readonly availableBytes?: number;
  /** A category that cannot be told is absent, and its memory is under `unaccounted`. */
  readonly categories: readonly Category[];
  readonly gaps: readonly Gap[];
  readonly notes: readonly string[];
}

export interface Finding {
  readonly category: CategoryName;
  /** The name of the part that it is about, if it is about one. */
  readonly part?: string;
  readonly bytes: number;
  /** Only where a trace found steady growth. */
  readonly bytesPerHour?: number;
  readonly text: string;
  /** The stack behind most of the growth, from the function that asked for the memory outwards. */
  readonly stack?: readonly string[];
  /** A command to run next. */
  readonly next: string;
}

export interface Explanation extends Account {
  /** Most important first. */
  readonly findings: readonly Finding[];
  /** How long it watched for growth, or the time since the base if both readings tell theirs. */
  readonly durationMs?: number;
  /** The growth is since a reading that was given, and was not watched. */
  readonly isSinceBase?: boolean;
  /** Where an input was damaged or of no use. */
  readonly warnings?: readonly string[];
}

export const CATEGORY_MEANINGS: Readonly<Record<CategoryName, string>> = {
  ...KIND_MEANINGS,
  free: 'not in use',
  'kernel-stack': "threads' kernel stacks",
  network: 'network buffers',
  pipe: 'data in pipes',
  device: 'GPUs and other devices',
  unaccounted: 'in no counter',
};

export function categoryOf(account: Account, name: CategoryName): Category | undefined {
  return account.categories.find((category) => category.name === name);
}
