import type { CategoryName } from '../profile/model';

/** An amount of memory. */
export interface Figure {
  /** Its size. */
  readonly bytes: number;
  /** Whether the kernel counts this very thing, or it is worked out from other figures. */
  readonly basis: 'counted' | 'estimated';
  /** How much it grew, with a `duration` or a `base`. Negative if it shrank. */
  readonly growthBytes?: number;
}

/** A cgroup, and what it is or is in. */
export interface WorkloadName {
  /** Its path. */
  readonly cgroup: string;
  /** The Kubernetes pod as `namespace/name`, or else its UID. */
  readonly pod?: string;
  /** The container's name, or else the start of its id. */
  readonly container?: string;
  /** The systemd unit. */
  readonly unit?: string;
}

/** The memory of a pod, a container, a unit or another cgroup, with all that is below it. */
export interface Workload extends WorkloadName {
  /** Its usage: all that it is charged for. */
  readonly bytes: number;
  /** How much that grew, with a `duration` or a `base`. */
  readonly growthBytes?: number;
  /** The lowest limit that applies to it. */
  readonly limitBytes?: number;
  /** Present if that is the limit of a cgroup above it: its path, or `..` if that is out of sight. */
  readonly limitedBy?: string;
  /** The cached files and unused slab that the kernel can take back. */
  readonly reclaimableBytes: number;
  /** In cgroup v1 without a sample of its slab: the kernel's memory, any of which may be reclaimable too. */
  readonly maybeReclaimableBytes?: number;
  /** What Kubernetes counts: the usage, less the cached files that are inactive. */
  readonly workingSetBytes?: number;
  /** An estimate of what would stay in memory if all of its processes ended. */
  readonly survivingBytes: number;
  /** The share of that which the kernel cannot drop: files in a tmpfs, and System V segments. */
  readonly survivingShmemBytes: number;
  /** What it has in swap, which is not part of its usage. */
  readonly swapBytes?: number;
  /** How many of its processes the OOM killer has ended. */
  readonly oomKills?: number;
  /** Of the last minute, the share from 0 to 1 for which some task of it waited for memory. */
  readonly stalledShare?: number;
  /** How much it has had to read back after an eviction, since it was made. */
  readonly refaultedBytes?: number;
  /** The rate of that, during a watch or if it may be thrashing. */
  readonly refaultedBytesPerSecond?: number;
}

/** What the processes of one name and cgroup brought into the page cache during a watch. */
export interface CacheFill {
  /** The last of them that was seen. */
  readonly process: {
    readonly name: string;
    readonly pid: number;
    readonly workload?: WorkloadName;
  };
  /** The cgroup that was charged. */
  readonly cgroup?: string;
  /** An estimate of what they read or wrote. It may have been evicted since. */
  readonly bytes: number;
  /** The same by directory and file. */
  readonly parts: readonly Part[];
}

/** The processes that hold a part. */
export interface Holder {
  /** The name of the one that holds most. */
  readonly name: string;
  /** Its id. */
  readonly pid: number;
  /** The pod, container or unit that it runs in. */
  readonly workload?: WorkloadName;
  /** How many processes there are. */
  readonly count: number;
}

/** What sort of thing a part is. */
export type PartType =
  | 'free-blocks'
  | 'fragments'
  | 'process'
  | 'unmapped'
  | 'zfs-arc'
  | 'unevictable'
  | 'mount'
  | 'directory'
  | 'file'
  | 'missing-files'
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
  /** How many objects were looked at. */
  readonly sampledObjects: number;
  /** Each symbol, with the share of those objects, from 0 to 1, that point at it. */
  readonly targets: readonly { readonly symbol: string; readonly share: number }[];
}

/** A piece of a category, such as one slab cache or one process. */
export interface Part extends Figure {
  /** Such as `kmalloc-192`. That of a directory or a file is its path on the host. */
  readonly name: string;
  /** What sort of thing it is. */
  readonly type: PartType;
  /** How many objects, areas, files or blocks it is made of. */
  readonly count?: number;
  /** Who holds it. */
  readonly process?: Holder;
  /** The kernel module that it belongs to. */
  readonly module?: string;
  /** The other caches that the kernel has merged into this one. */
  readonly aliases?: readonly string[];
  /** Of a cache: whether the kernel can shrink it when memory runs short. */
  readonly isReclaimable?: boolean;
  /** Of a cache: what its objects point at. */
  readonly hint?: PointerHint;
  /** Of unaccounted pages: each block has 2^order of them. */
  readonly order?: number;
  /** The cgroup that it is charged to. */
  readonly cgroup?: string;
  /** Of files: how much has yet to be written to disk. */
  readonly dirtyBytes?: number;
  /** Of files: how much is mapped by programs. */
  readonly mappedBytes?: number;
  /** Of files: how much is in those that have been deleted. */
  readonly deletedBytes?: number;
  /** The volume that its path is in, such as `emptyDir "scratch"`. */
  readonly volume?: string;
  /** Its path as a container sees it, if it is in the container's own files. */
  readonly containerPath?: string;
  /** Whose container that is, such as `pod shop/render`, if a process of it was found. */
  readonly containerOf?: string;
  /** Of BPF maps that no process has open: the folder whose files keep them. */
  readonly pinnedIn?: string;
  /** Of dentries and inodes: the type of their filesystem. */
  readonly filesystem?: string;
  /** Of dying cgroups: the files that have pages charged to them, and how many cgroups those pin. */
  readonly pinnedBy?: readonly { readonly pattern: string; readonly count: number }[];
  /** Pieces of this part, which its `bytes` already includes. */
  readonly parts?: readonly Part[];
}

/** All of the memory that is used for one purpose. */
export interface Category extends Figure {
  /** Which category it is. */
  readonly name: CategoryName;
  /** Largest first. If there are any, they add up to `bytes`. */
  readonly parts: readonly Part[];
}

/** Something that could not be read, and what that leaves out. */
export interface Gap {
  /** What the account lacks. */
  readonly missing: string;
  /** What would have told it. */
  readonly source: string;
  /** Why that could not be read. */
  readonly reason: string;
  /** Whether root could have read it. */
  readonly needsRoot: boolean;
}

/** A table or a report that was found in a text. */
export interface Input {
  /** What it is. */
  readonly format: string;
  /** The name of the text. */
  readonly file: string;
  /** Its first line. */
  readonly line: number;
  /** Its last line. */
  readonly lastLine: number;
  /** How many readings of this format there were, if this is one of several. */
  readonly readings?: number;
}

/** Where all of a host's memory is at one moment. */
export interface Account {
  /** What was read, if the account was made from text. */
  readonly inputs?: readonly Input[];
  /** If it is not of the present: a phrase such as "when the OOM killer ended java (pid 7)". */
  readonly moment?: string;
  /** Present if the figures are one cgroup's, and not the host's. */
  readonly cgroup?: string;
  /** That cgroup's usage and limit, unless the figures are from a report of the OOM killer. */
  readonly workload?: Workload;
  /** Present if the figures are those of these NUMA nodes, and the host may have others. */
  readonly numaNodes?: readonly number[];
  /** Present if the total is a container's limit, and the kernel's own memory is left out. */
  readonly isContainerView?: boolean;
  /** The host's name. */
  readonly host?: string;
  /** The kernel's release. */
  readonly kernel?: string;
  /** In bytes. */
  readonly pageSize: number;
  /** `census` if BPF programs looked at the pages themselves. */
  readonly depth: 'counters' | 'census';
  /** MemTotal or a cgroup's usage, which the categories add up to. */
  readonly totalBytes?: number;
  /** What programs can still get without swapping: MemAvailable, and what ZFS's ARC would give back. */
  readonly availableBytes?: number;
  /** A category that cannot be told is absent, and its memory is under `unaccounted`. */
  readonly categories: readonly Category[];
  /** The 100 that use most, on the host or below the cgroup. No byte is in two of them. */
  readonly workloads?: readonly Workload[];
  /** What could not be read. */
  readonly gaps: readonly Gap[];
  /** What a reader must know about the figures. */
  readonly notes: readonly string[];
}

/** A `warning` calls for action. An `info` is worth knowing, and no cause for an alarm. */
export type Severity = 'warning' | 'info';

/** Who holds the memory of a finding. Only what is known is present. */
export interface FindingHolder {
  /** The process. Of several with one name, it is the one that holds most. */
  readonly pid?: number;
  /** The name of that process. */
  readonly name?: string;
  /** The path of the cgroup. */
  readonly cgroup?: string;
  /** The Kubernetes pod as `namespace/name`, or else its UID. */
  readonly pod?: string;
  /** The container's name, or else the start of its id. */
  readonly container?: string;
  /** The systemd unit. */
  readonly unit?: string;
  /** A device, such as `zram0`. */
  readonly device?: string;
  /** A file or a folder on the host, such as the place of a tmpfs. */
  readonly path?: string;
  /** The network namespace as `lsns` numbers it, such as `net:[4026532301]`, if it is not the host's. */
  readonly netns?: string;
}

/** Something in an account that stands out. */
export interface Finding {
  /** The rule that raised it, such as `slab-cache`. Ids do not change between releases. */
  readonly id: string;
  /** Whether it calls for action. */
  readonly severity: Severity;
  /** `held` if a named holder keeps the memory, so that it is no kernel bug. Absent if in doubt. */
  readonly verdict?: 'held';
  /** Who holds the memory, if that is known. */
  readonly holder?: FindingHolder;
  /** The category that it is about. */
  readonly category: CategoryName;
  /** The name of the part that it is about, if it is about one. */
  readonly part?: string;
  /** How much memory it is about. */
  readonly bytes: number;
  /** How many objects that is, for a pile of them. For fragmentation, how many blocks are spoiled. */
  readonly count?: number;
  /** The setting that limits those objects, and its value. */
  readonly limit?: { readonly name: string; readonly value: number };
  /** The rate of growth, if a trace found it to be steady. */
  readonly bytesPerHour?: number;
  /** What stands out, with the evidence. */
  readonly text: string;
  /** The stack behind most of the growth, from the function that asked for the memory outwards. */
  readonly stack?: readonly string[];
  /** A command to run next. */
  readonly next: string;
}

/** A category that takes far more of one host than of the others. */
export interface Outlier {
  /** Which category it is. */
  readonly category: CategoryName;
  /** Its size on this host. */
  readonly bytes: number;
  /** What it would be if it took the median of the hosts' shares of RAM. */
  readonly usualBytes: number;
}

/** One of several hosts whose files were given together. */
export interface HostSummary {
  /** The host's name, or else that of its files. */
  readonly name: string;
  /** The files and folders that it was read from. */
  readonly files: readonly string[];
  /** The kernel's release. */
  readonly kernel?: string;
  /** As in its account. */
  readonly totalBytes?: number;
  /** As in its account. */
  readonly availableBytes?: number;
  /** Those of its account, without their parts. */
  readonly categories: readonly Category[];
  /** Most important first. */
  readonly findings: readonly Finding[];
  /** The category in which it differs most from the other hosts, if it does. */
  readonly outlier?: Outlier;
}

/** An account with its findings. */
export interface Explanation extends Account {
  /** Most important first. */
  readonly findings: readonly Finding[];
  /** How long it watched for growth, or the time since the base if both readings tell theirs. */
  readonly durationMs?: number;
  /** Who brought most into the host's page cache during the watch, largest first. */
  readonly cacheFills?: readonly CacheFill[];
  /** The growth is since a reading that was given, and was not watched. */
  readonly isSinceBase?: boolean;
  /** Present if the base is of another host. Each `growthBytes` is then a difference between the two. */
  readonly baseHost?: string;
  /** Present if the files are of several hosts, with those that stand out first. The other fields are then about one of them, which the first note names. */
  readonly hosts?: readonly HostSummary[];
  /** Where an input was damaged or of no use. */
  readonly warnings?: readonly string[];
}

export function categoryOf(account: Account, name: CategoryName): Category | undefined {
  return account.categories.find((category) => category.name === name);
}
