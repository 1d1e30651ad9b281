// This host, as the kinds of pile see it. What several of them need is read once.
import { constants } from 'node:os';
import { linesAt, linesOf, type HostFiles } from '../../../host/host-files';
import { tightestHeadroom } from '../../../host/memory-headroom';
import { parseMountinfo } from '../../../host/mounts';
import { targetOf } from '../../../host/system-files';
import type { Process, ProcessUse } from '../../../kernel-files/counters';
import type { MessageQueue } from '../../../kernel-files/message-queues';
import type { RouteList } from '../../../kernel-files/route-netlink';
import type { SocketFacts } from '../../../kernel-files/socket-tables';
import { loadTypes, type FieldPaths, type KernelTypes } from '../../../kernel-memory/layout';
import { MESSAGE_FIELDS, OPEN_FILE_FIELDS, RING_FIELDS } from '../../../kernel-memory/open-files';
import { factsOfSockets, SOCKET_FIELDS } from '../../../kernel-memory/sockets';
import { overLimit } from '../../../support/errors';
import { loadAddon, type NativeError } from '../../../tracer/bpf/addon';
import { cachesNamed, Cost } from '../../piles/cost';
import { PILE_KINDS } from '../../piles/list';
import { sampleOf } from '../../piles/sampling';
import type { BpfObject, FileGroup, MountTable, Namespace } from '../../piles/sources';
import type { PileSources, TypedReader } from '../../piles/sources';
import type { MapDescription } from '../host/open-files';
import { readBpfObjects, readOpenBpfObjects } from './bpf-objects';
import { HostCounters, type Counted } from './counters';
import type { GroupInProc } from './files-in-proc';
import { countLines } from './line-counts';
import { readMountTables } from './mount-tables';
import { NAMESPACE_FIELDS, NamespaceFinder } from './namespaces';
import { RouteReader } from './netlink';
import { readFileGroups, type Lacks } from './open-files';
import { SocketsInProc } from './sockets-in-proc';

const { EPERM, EACCES } = constants.errno;
// The kernel prints a whole fdinfo at once, into a buffer that it doubles until that fits.
const BYTES_PER_LINE = 500;
const SHARED_FIELDS = [
  OPEN_FILE_FIELDS,
  RING_FIELDS,
  MESSAGE_FIELDS,
  SOCKET_FIELDS,
  NAMESPACE_FIELDS,
];

export interface Given extends Counted {
  readonly processes: readonly ProcessUse[];
  readonly kernel?: TypedReader;
  /** Absent if they could not be listed. */
  readonly bpfMaps?: ReadonlyMap<number, MapDescription>;
  readonly lacks: Lacks;
}

export class HostSources extends HostCounters implements PileSources {
  readonly kernel?: TypedReader;
  readonly processes: readonly ProcessUse[];
  readonly countLines = countLines;
  types: KernelTypes = new Map();
  /** Whether some namespace could not be entered for lack of privilege. */
  wasKeptOut = false;
  private readonly known = new Map<string, Promise<unknown>>();
  private readonly routes = new RouteReader();
  private readonly socketsInProc: SocketsInProc;

  constructor(
    files: HostFiles,
    private readonly given: Given,
  ) {
    super(files, given);
    this.kernel = given.kernel;
    this.processes = given.processes;
    this.socketsInProc = new SocketsInProc(this, (pid) => this.targetOf(`/proc/${pid}/ns/net`));
  }

  /** Call it before `types` is used. Without BPF the types give only sizes, and a host may lack them. */
  prepare(): Promise<void> {
    return this.once('types', async () => {
      const all = [...SHARED_FIELDS, ...PILE_KINDS.map(({ fields = {} }) => fields)];
      this.types = await loadTypes(
        async (paths) => loadAddon().describeFields(paths, ''),
        all,
      ).catch((): KernelTypes => new Map());
    });
  }

  cost(): Cost {
    return new Cost(this.readings);
  }

  /** The module may be built into the kernel. */
  typesOfModule(module: string, fields: FieldPaths): Promise<KernelTypes> {
    const own = this.names('/sys/kernel/btf').includes(module) ? module : '';
    return loadTypes((paths) => loadAddon().describeFields(paths, own), [fields]);
  }

  *lines(path: string): Generator<string> {
    try {
      yield* linesAt(this.files.path(path));
    } catch {
      // Its process has ended, or is another user's.
    }
  }

  *linesIn(namespace: Namespace, fileInProc: string): Generator<string> {
    if (namespace.entry === '') {
      yield* this.lines(`/proc/${fileInProc}`);
      return;
    }
    const file = this.inside(namespace, (entry) => loadAddon().openInNamespace(entry, fileInProc));
    if (file !== undefined) yield* linesOf(file, (each) => loadAddon().closeDescriptor(each));
  }

  requireRoomToList(cache: string | RegExp): void {
    const objects = cachesNamed(this.readings, cache)[0]?.objects ?? 0;
    if (objects * BYTES_PER_LINE > tightestHeadroom(this.files).bytes)
      throw overLimit("listing them without BPF would take too much of the kernel's memory");
  }

  openFiles(): Promise<readonly FileGroup[]> {
    return this.once('files', async () => {
      if (this.kernel) await this.prepare();
      return readFileGroups(this.files, this, this.given.lacks);
    });
  }

  linkOf({ pid }: Process, descriptor: number): string | undefined {
    return this.targetOf(`/proc/${pid}/fd/${descriptor}`);
  }

  socketsIn(group: FileGroup, most: number): Promise<readonly SocketFacts[]> {
    return this.kernel && group.files
      ? factsOfSockets(this.kernel.batches, this.types, sampleOf(group.files, most))
      : this.socketsInProc.in(group as GroupInProc, most);
  }

  filesystemOf({ pid }: Process, wanted: { device?: string; id?: number }): string | undefined {
    for (const line of this.lines(`/proc/${pid}/mountinfo`)) {
      const [mount] = parseMountinfo(line);
      if (mount && (mount.device === wanted.device || mount.id === wanted.id)) return mount.type;
    }
    return undefined;
  }

  namespaces(type: 'net' | 'mnt' | 'ipc'): Promise<readonly Namespace[]> {
    return this.once(type, () => new NamespaceFinder(this, (at) => this.targetOf(at), type).find());
  }

  mountTables(): Promise<readonly MountTable[]> {
    return this.once('mounts', () => readMountTables(this));
  }

  async eachRoute<Row>(
    namespace: Namespace,
    list: RouteList<Row>,
    visit: (row: Row) => void,
  ): Promise<void> {
    const socket = this.inside(namespace, (entry) => loadAddon().openRouteSocket(entry));
    if (socket !== undefined) await this.routes.each(socket, list, visit);
  }

  countNetworkSettings(namespace: Namespace): number | undefined {
    return this.inside(namespace, (entry) => loadAddon().countNetworkSettings(entry));
  }

  posixQueuesIn(namespace: Namespace): readonly MessageQueue[] {
    return this.inside(namespace, (entry) => loadAddon().listMessageQueues(entry)) ?? [];
  }

  bpfObjects(): Promise<readonly BpfObject[]> {
    const { bpfMaps } = this.given;
    return this.once('bpf', () =>
      bpfMaps ? readBpfObjects(this, loadAddon(), bpfMaps) : readOpenBpfObjects(this),
    );
  }

  private targetOf(link: string): string | undefined {
    return targetOf(this.files.path(link));
  }

  /** Nothing if the namespace has gone, or has no such thing. */
  private inside<Value>({ entry }: Namespace, open: (entry: string) => Value): Value | undefined {
    try {
      return entry === undefined ? undefined : open(entry);
    } catch (error) {
      const { errno } = error as NativeError;
      if (errno === undefined) throw error;
      if (errno === EPERM || errno === EACCES) this.wasKeptOut = true;
      return undefined;
    }
  }

  private once<Value>(name: string, read: () => Promise<Value>): Promise<Value> {
    if (!this.known.has(name)) this.known.set(name, read());
    return this.known.get(name) as Promise<Value>;
  }
}
