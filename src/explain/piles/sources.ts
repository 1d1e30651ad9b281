// All that a kind of pile may ask of the host. collect/piles/ provides it.
import type { Process, ProcessUse } from '../../kernel-files/counters';
import type { MessageQueue } from '../../kernel-files/message-queues';
import type { RouteList } from '../../kernel-files/route-netlink';
import type { SocketFacts } from '../../kernel-files/socket-tables';
import type { Batches } from '../../kernel-memory/batches';
import type { FieldPaths, KernelTypes } from '../../kernel-memory/layout';
import type { Address } from '../../kernel-memory/memory';
import type { Limit, PileHolder } from '../readings/piles';
import type { Readings } from '../readings/readings';
import type { Cost } from './cost';

/** What takes no time to ask. */
export interface PileCounters {
  readonly readings: Readings;
  /** By the id of their parent. */
  readonly zombies: ReadonlyMap<number, number>;
  /** How many BPF maps were seen. */
  readonly bpfMapCount: number;
  /** What these slab caches hold. Without root it is Infinity, unless there is little slab at all. */
  cacheBytes(...names: (string | RegExp)[]): number;
  /** A small file of /proc or /sys. It is empty if it cannot be read. */
  text(path: string): string;
  names(folder: string): string[];
  /** Such as fs.mount-max. */
  setting(name: string): Limit | undefined;
}

/** The open files of one type that one process keeps in one way. A shared file is in only one group. */
export interface FileGroup {
  readonly process: Process;
  readonly way: 'descriptors' | 'io_uring' | 'messages';
  /** `socket`, `pipe`, `file`, `namespace`, `tun`, `gpu`, or a name such as `eventpoll`. */
  readonly type: string;
  readonly count: number;
  /** Their descriptors, or a sample of those. */
  readonly descriptors: readonly number[];
  /** Present if those are a sample: how many each stands for. */
  readonly weight?: number;
  /** With the typed reader: each `struct file`, in the same order. */
  readonly files?: readonly Address[];
}

export interface Namespace {
  /** Such as net:[4026531840]. */
  readonly id: string;
  /** A file that leads into it. It is empty for the reader's own, and absent if there is none. */
  readonly entry?: string;
  /** What keeps it. */
  readonly holder: PileHolder;
}

export interface MountTable {
  readonly namespace: Namespace;
  readonly mounts: number;
  /** How many filesystems without a disk, such as tmpfs, only this namespace has. */
  readonly ownFilesystems: number;
  /** Present if the namespace has thousands of mounts, and most of them are under one folder. */
  readonly crowded?: {
    readonly folder: string;
    readonly mounts: number;
    readonly filesystems: number;
  };
}

export interface BpfObject {
  readonly type: 'map' | 'program';
  /** Absent if only /proc could be read. */
  readonly name?: string;
  readonly fdinfo: string;
  /** Of a program. */
  readonly machineCodeBytes?: number;
  /** Empty if nothing was found to keep it. */
  readonly holder: PileHolder;
  /** How many it stands for, if it is one of a sample. */
  readonly weight: number;
}

export interface TypedReader {
  readonly batches: Batches;
  /** The name of the slab cache that an object is in. */
  cacheOf(object: Address): string | undefined;
  /** The places for objects, in use or free, in a sample of a cache's slabs. */
  sampleOf(cache: string, most: number): Promise<Address[]>;
}

export interface PileSources extends PileCounters {
  /** Absent where BPF cannot be used. */
  readonly kernel?: TypedReader;
  /** It has the kind's `fields`, as far as this kernel has them. */
  readonly types: KernelTypes;
  /** Those that can be looked at without waiting. */
  readonly processes: readonly ProcessUse[];
  /** An empty one. */
  cost(): Cost;
  typesOfModule(module: string, fields: FieldPaths): Promise<KernelTypes>;
  /** The lines of a file that can be long. They end early if it cannot be read. */
  lines(path: string): Iterable<string>;
  /** The same for a path under /proc, as a task in that namespace sees it. */
  linesIn(namespace: Namespace, fileInProc: string): Iterable<string>;
  /** Throws unless the kernel can afford to print a line of fdinfo for each object of this cache. */
  requireRoomToList(cache: string | RegExp): void;
  /** In another process, which is ended if the files make it wait. By path. */
  countLines(paths: readonly string[]): Promise<ReadonlyMap<string, number>>;

  openFiles(): Promise<readonly FileGroup[]>;
  /** Where a descriptor leads, as `ls -l /proc/PID/fd` shows it. */
  linkOf(process: Process, descriptor: number): string | undefined;
  /** Of all of a group's sockets, or of a sample of at most so many. */
  socketsIn(group: FileGroup, most: number): Promise<readonly SocketFacts[]>;
  /** The type of the filesystem on a device such as 254:0, or on a mount with this id. */
  filesystemOf(process: Process, mount: { device?: string; id?: number }): string | undefined;

  /** The reader's own comes first. */
  namespaces(type: 'net' | 'mnt' | 'ipc'): Promise<readonly Namespace[]>;
  mountTables(): Promise<readonly MountTable[]>;
  /** Visits each row of one of the kernel's lists. It visits none if the namespace has gone. */
  eachRoute<Row>(
    namespace: Namespace,
    list: RouteList<Row>,
    visit: (row: Row) => void,
  ): Promise<void>;
  countNetworkSettings(namespace: Namespace): number | undefined;
  posixQueuesIn(namespace: Namespace): readonly MessageQueue[];
  bpfObjects(): Promise<readonly BpfObject[]>;
}
