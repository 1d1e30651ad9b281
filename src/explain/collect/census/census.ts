// Looks at the pages themselves, and so adds what no counter knows.
import type { PointerHint } from '../../model';
import { largestFirst } from '../../account/parts';
import type { Census } from '../../readings/readings';
import type { Process } from '../../../kernel-files/counters';
import type { HostFiles } from '../../../host/host-files';
import type { KernelMemory } from '../../../kernel-memory/memory';
import { cgroupsIn } from '../../../kernel-memory/objects';
import { unsupported } from '../../../support/errors';
import { C } from '../../../tracer/bpf/generated/bindings';
import { structs } from '../../../tracer/bpf/struct';
import { readChargedAreas } from '../host/kernel-objects';
import { numbersIn } from '../../../host/system-files';
import { CacheFills, type Lookups } from './cache-fills';
import { cacheNamesAfter, ContentsReader, objectsAfter } from './contents';
import type { ContentsRequest, FoundContents } from './contents';
import type { HostPaths } from './host-paths';
import { openKernelMemory } from './kernel-memory';
import { samplePointers } from './object-pointers';
import { measureOpenFiles } from './open-files';
import { walkPages, type WalkedPages } from './pages';
import { loadCensusPrograms, type CensusPrograms } from './programs';
import type { SlabSample } from './page-samples';
import { BlockInspector, type FoundBlocks } from './spoiled-blocks';
import { openBatches, typedReader } from './typed-reader';
import type { TypedReader } from '../../piles/sources';
import type { Batches } from '../../../kernel-memory/batches';

// Reading a cgroup's counters makes the kernel bring them up to date, which takes time.
const CGROUPS_READ = 50;

export interface CensusRequest {
  readonly processes: readonly Process[];
  readonly hasDyingCgroups: boolean;
  readonly contents: ContentsRequest;
  readonly onProgress: (share: number) => void;
  /** Hears why the contents cannot be told. The rest of the census goes on. */
  readonly onNoContents: (error: unknown) => void;
}

export interface TakenCensus {
  readonly census: Census;
  readonly contents?: FoundContents;
}

export class CensusTaker {
  private walked?: WalkedPages;
  private memory?: Promise<KernelMemory>;
  private records?: Buffer;
  private batches?: Batches;
  private slabs: readonly SlabSample[] = [];

  private constructor(private readonly programs: CensusPrograms) {}

  /** Throws where tracing is not possible. */
  static async load(willWatch: boolean): Promise<CensusTaker> {
    return new CensusTaker(await loadCensusPrograms(willWatch));
  }

  async take(files: HostFiles, request: CensusRequest): Promise<TakenCensus> {
    const { object, cursor } = this.programs;
    const { processes, hasDyingCgroups, onProgress, onNoContents } = request;
    let reader: ContentsReader | undefined;
    const giveUp = (error: unknown): undefined => {
      cursor.set('slab_stride', 0);
      onNoContents(error);
      return (reader = undefined);
    };
    reader = await this.readerFor(request.contents).catch(giveUp);
    cursor.set('looks_for_dying_cgroups', hasDyingCgroups);
    this.walked = await walkPages(this.programs, (share) => {
      try {
        reader?.samples.take();
      } catch (error) {
        giveUp(error);
      }
      onProgress(share);
    });
    const contents = await reader?.read(this.walked).catch(giveUp);
    this.slabs = reader?.samples.slabs ?? [];

    const { cacheAddresses, cgroupsByAddress, ...pages } = this.walked;
    const cgroups = new Set(largestFirst(pages.unmarked).flatMap(({ cgroup }) => cgroup ?? []));
    const nodes = Math.max(1, numbersIn('/sys/devices/system/node', 'node').length);
    const census = {
      ...pages,
      ...(await measureOpenFiles(this.programs, processes, cgroupsByAddress)),
      explainedByCgroup: readChargedAreas(files, [...cgroups].slice(0, CGROUPS_READ)),
      cgroupBytesPerCpu: object.run('size_cgroup', BigInt(nodes)),
    };
    return { census, contents };
  }

  /** There is a hint only for a cache that the last census found. */
  async hintFor(name: string, bytes: number): Promise<PointerHint | undefined> {
    const address = this.walked?.cacheAddresses.get(name);
    return address === undefined ? undefined : samplePointers(this.programs, { address, bytes });
  }

  /** Nothing if the last census could not use it, which is a gap already. */
  async typedReader(): Promise<TypedReader | undefined> {
    const { walked, programs, slabs } = this;
    const memory = await this.memory?.catch(() => undefined);
    if (!walked || !memory) return undefined;
    this.batches ??= openBatches(programs, memory);
    return typedReader(memory, this.batches, slabs, cacheNamesAfter(memory, walked));
  }

  /** It takes a closer look only if at least this share of the blocks is spoiled. */
  async findSpoiledBlocks(leastShare: number): Promise<FoundBlocks> {
    const { walked, programs, records } = this;
    const memory = await this.memory;
    if (!walked || !memory || !records) throw unsupported('the census failed');
    const cacheNames = cacheNamesAfter(memory, walked);
    return new BlockInspector(programs, records, memory, cacheNames).find(leastShare);
  }

  /** Call it once, after a census. */
  async watchCacheFills(paths: HostPaths): Promise<CacheFills> {
    const { walked, programs } = this;
    const memory = await this.memory;
    if (!walked || !memory) throw unsupported('the census failed');
    const lookups = (): Lookups => ({
      objects: objectsAfter(memory, walked),
      cgroups: cgroupsIn(memory),
    });
    // A kernel whose structs differ must fail here, and not in a timer.
    lookups();
    const fills = new CacheFills(programs, paths, lookups);
    await programs.object.attach('on_cache_fill');
    return fills;
  }

  close(): Promise<void> {
    return this.programs.object.close();
  }

  private async readerFor(request: ContentsRequest): Promise<ContentsReader> {
    const { programs } = this;
    const memory = await (this.memory ??= openKernelMemory(programs));
    const length = C.STEPS_PER_RUN * structs.page_sample.size;
    this.records ??= programs.object.openWindow('page_samples', length);
    return new ContentsReader(programs, this.records, memory, request);
  }
}
