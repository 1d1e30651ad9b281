// The one place where TypeScript meets native/addon.cc.
import { createRequire } from 'node:module';
import { reasonOf, TracePagesError } from '../../support/errors';
import { PACKAGE_ROOT } from '../../support/package-root';
import { shellQuoted } from '../../support/printable';
import type { MessageQueue } from '../../kernel-files/message-queues';
import type { MAPS, PROGRAMS } from './generated/bindings';

export type MapName = keyof typeof MAPS;
export type ProgramName = keyof typeof PROGRAMS;
/** A program has a function for each lane after its first, and may have one for a classic tracepoint. */
export type FunctionName = ProgramName | `${ProgramName}_${number | 'classic'}`;

export interface Entries {
  readonly keys: Buffer;
  readonly values: Buffer;
}

/** Columns of `struct Holding` in native/tables/holdings.h: what each site holds, in order of site. */
export type Holdings = Columns<'site' | 'ageBucket' | 'tag' | 'node' | 'firstSlot' | 'lastSlot'>;
export type Totals = Columns<'moves' | 'missedFrees'>;
type Columns<Name extends string> = Readonly<
  Record<Name | 'objects' | 'units', Int32Array | Float64Array>
>;

export interface BpfObject {
  setCapacity(map: MapName, entries: number): void;
  setInitialValue(map: MapName, value: Buffer): void;
  enable(program: FunctionName, target: string): Promise<void>;
  load(): Promise<void>;
  attach(program: FunctionName): Promise<void>;
  attachToEvent(program: FunctionName, eventId: number): Promise<void>;
  run(program: FunctionName, argument: bigint): number;
  /** Runs the program once with each argument, off the main thread. */
  runEach(program: FunctionName, each: BigUint64Array): Promise<void>;
  recursionMisses(program: FunctionName): number;
  descriptor(map: MapName): number;
  /** Call it only once. The listener is called when a program rings the alarm, until `close`. */
  onAlarm(listener: () => void): void;
  readMapped(map: MapName, offset: number, length: number): Buffer;
  writeMapped(map: MapName, offset: number, value: Buffer): void;
  /** The map itself, to read and never to write. It is kept out of core dumps, and is blank after `close`. */
  openWindow(map: MapName, length: number): Buffer;
  readAll(map: MapName): Promise<Entries>;
  updateAll(map: MapName, keys: ArrayBufferView, values: ArrayBufferView): Promise<void>;
  deleteAll(map: MapName, keys: Buffer): Promise<void>;
  /** From the first call on, a scan reads only the chunks that had changed by the last call. */
  takeChanges(): Promise<void>;
  /** Reads both tables of owners. Ranges and nodes are rows of start, end and tag. */
  scan(
    now: bigint,
    ageLimits: Float64Array,
    ranges: Float64Array,
    leastTaggedAge: number,
    nodes: Float64Array,
    frameShift: number,
  ): Promise<Holdings>;
  /** A row for each site id below `count`. */
  readTotals(count: number): Promise<Totals>;
  drainSites(sites: Uint32Array): Promise<Totals>;
  close(): Promise<void>;
}

export interface KernelFunction {
  readonly id: number;
  readonly parameters: readonly string[];
}

export interface KernelTypes {
  readonly functions: Readonly<Record<string, KernelFunction>>;
  readonly typedefs: readonly string[];
}

export interface Addon {
  readonly BpfObject: new (image: Buffer) => BpfObject;
  readonly pageSize: number;
  readonly jiffyNanoseconds: number;
  libbpfVersion(): string;
  possibleCpus(): number;
  /** Reads a number from a file of tracefs, through a mount that nobody else can see. */
  tracefsNumber(file: string): number;
  nextMapId(after: number): number;
  /** The map may belong to any process. `fdinfo` is empty if the map has gone. */
  describeMap(id: number): { readonly name: string; readonly fdinfo: string };
  nextProgramId(after: number): number;
  describeProgram(id: number): ReturnType<Addon['describeMap']> & {
    readonly machineCodeBytes: number;
    readonly mapIds: readonly number[];
  };
  /** Its fdinfo, or nothing if it cannot be opened. */
  describePinned(path: string): string;
  /** native/kernel/namespaces.h describes these four. */
  openInNamespace(entry: string, fileInProc: string): number;
  openRouteSocket(entry: string): number;
  countNetworkSettings(entry: string): number;
  listMessageQueues(entry: string): readonly MessageQueue[];
  /** For one that the addon has opened. */
  closeDescriptor(descriptor: number): void;
  readFile(path: string): Promise<Buffer>;
  describeKernel(functions: readonly string[], typedefs: readonly string[]): Promise<KernelTypes>;
  /** A row for each path, as native/kernel/fields.h has it. `module` may be empty. */
  describeFields(
    paths: readonly string[],
    module: string,
  ): Promise<Readonly<Record<'isFound' | 'bitOffset' | 'bits' | 'value', ArrayLike<number>>>>;
  probeHook(functionId: number, attach: boolean): Promise<number>;
}

export interface NativeError extends Error {
  readonly errno?: number;
  readonly log?: string;
}

export function loadAddon(): Addon {
  try {
    const findBuild = createRequire(__filename)('node-gyp-build') as (root: string) => Addon;
    return findBuild(PACKAGE_ROOT);
  } catch (cause) {
    throw new TracePagesError(
      'ERR_NO_ADDON',
      `the native addon did not load (${reasonOf(cause).split('\n')[0]})`,
      // Not `npm rebuild`, which does nothing wherever npm has blocked a package's scripts.
      {
        cause,
        fix: `Install g++, make and python3, then run: npm --prefix ${shellQuoted(PACKAGE_ROOT)} run build:addon`,
      },
    );
  }
}
