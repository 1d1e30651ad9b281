// Takes this host's readings, as deeply as it may. Whatever fails costs only its own part.
import { contextOfTotals } from '../../findings/context';
import { freePieces, LEAST_SPOILED_SHARE } from '../../findings/rules/fragmentation';
import type { FoundBlocks } from '../census/spoiled-blocks';
import { explanationOf } from '../../explanation';
import { slabCache } from '../../findings/rules/slab-cache';
import type { Gap, PointerHint } from '../../model';
import type { Readings } from '../../readings/readings';
import { bpfMapsOf, readDetails, type Details } from './details';
import { HostFiles } from '../../../host/host-files';
import { describeCaches, readSlabCaches } from './kernel-objects';
import { readTotals } from './totals';
import { hasCapability } from '../../../host/privileges';
import { targetOf } from '../../../host/system-files';
import { isUnder } from '../../../support/paths';
import { loadAddon } from '../../../tracer/bpf/addon';
import type { Choice } from '../../readings/choice';
import type { CacheFills } from '../census/cache-fills';
import { CensusTaker, type TakenCensus } from '../census/census';
import type { CgroupToRead } from '../census/contents';
import { HostPaths } from '../census/host-paths';
import { readCgroupTree } from './cgroup-tree';
import { findChosen, type ChosenCgroup } from './chosen-cgroup';
import { WorkloadReader } from './workloads';
import { withHolders, type HolderRequest } from '../piles/holders';
import { LEAST_PILE_BYTES } from '../piles/read';
import { gapOf } from './gaps';
import { listAllMaps } from '../census/map-names';

const CENSUS_ADDS =
  'memory by file and directory, pipes, page pools, what pins dying cgroups, hints at the owners of slab, and a description of unaccounted pages';
const CONTENTS = "memory by file and directory, and a cgroup's slab by cache";
const CENSUS_ADDS_TO_CGROUP = 'memory by file and directory, slab by cache, and pipes';
const IN_CONTAINER: Gap = {
  missing: CENSUS_ADDS_TO_CGROUP,
  source: 'trace-pages explain --container, as root on the host',
  reason: 'this container has no privilege',
  needsRoot: false,
};
// The account of a cgroup needs none of these.
const OF_HOST_ONLY =
  /^\/proc\/(slabinfo|vmallocinfo|zoneinfo|buddyinfo|pagetypeinfo)|^\/sys\/fs\/cgroup/;
// A cgroup with this share of its memory in slab may be full of a pile that is small for the host.
const SLAB_OF_SUSPECT = { share: 0.2, leastBytes: 4 * 2 ** 20 };
const DYING_NAMED_FROM = 50;
const CACHES_SAMPLED = 3;
const SOCKETS_LISTED_FROM_BYTES = 4 * 2 ** 20;

async function listMaps(files: HostFiles): Promise<Details['openMaps'] | undefined> {
  const [source, missing] = ['the list of BPF maps', 'BPF maps by name'];
  if (!hasCapability('CAP_SYS_ADMIN'))
    return void files.lacks(source, missing, 'it needs CAP_SYS_ADMIN', true);
  try {
    return await listAllMaps(loadAddon());
  } catch (error) {
    return void files.gaps.push(gapOf(source, missing, error));
  }
}

function leastPileIn(suspects: readonly CgroupToRead[]): number {
  const { share, leastBytes } = SLAB_OF_SUSPECT;
  const sizes = suspects
    .filter(({ slabBytes, bytes }) => slabBytes >= Math.max(leastBytes, share * bytes))
    .map(({ slabBytes }) => slabBytes / 2);
  return Math.min(...sizes);
}

/** The BPF programs look processes up by id, which means nothing if /proc is another namespace's. */
const hasOwnProc = (): boolean => targetOf('/proc/self') === String(process.pid);

export interface ReaderOptions {
  readonly countersOnly?: boolean;
  /** Why only counters are read, if the user did not ask for that. */
  readonly why?: string;
  readonly willWatch?: boolean;
  /** The cgroup to explain. `own` stands for that of the container, if it runs in one without privilege. */
  readonly choice?: Choice | 'own';
}

export class HostReader {
  /** Present if the last reading found free memory to be in pieces. */
  spoiledBlocks?: FoundBlocks;
  private paths?: HostPaths;
  /** What the last reading knew, and does not keep. */
  private lastSeen?: HolderRequest;

  private constructor(
    private readonly options: ReaderOptions,
    readonly chosen?: ChosenCgroup,
    private readonly census?: CensusTaker,
    private readonly gaps: readonly Gap[] = [],
    private readonly canTrace?: boolean,
  ) {}

  /** A name that no cgroup has is refused before anything is loaded. */
  static async open(options: ReaderOptions): Promise<HostReader> {
    const { countersOnly, willWatch = false, why = 'only counters were asked for' } = options;
    const chosen = options.choice && (await findChosen(new HostFiles(), options.choice));
    const adds = chosen ? CENSUS_ADDS_TO_CGROUP : CENSUS_ADDS;
    if (countersOnly)
      return new HostReader(options, chosen, undefined, [
        gapOf('BPF', `BPF maps by name, ${adds}`, why),
      ]);
    return CensusTaker.load(willWatch).then(
      (census) => new HostReader(options, chosen, census, [], true),
      (error: unknown) => {
        const gap = gapOf('BPF', adds, error);
        return new HostReader(options, chosen, undefined, [gap], gap.needsRoot ? undefined : false);
      },
    );
  }

  /** `isEarlier` is for the start of a watch, where only a chosen cgroup's memory is named. */
  async read(onProgress: (share: number) => void, isEarlier = false): Promise<Readings> {
    const files = new HostFiles();
    const first = readTotals();
    const { pageSize, socketBytes: { tcp = 0, udp = 0 } = {} } = first;
    const listsSockets = !this.census && tcp + udp >= SOCKETS_LISTED_FROM_BYTES;
    const chosenCgroup = this.chosen?.names.cgroup;
    const tree = await readCgroupTree(files);
    const { unblocked, zombies, ...details } = await readDetails(files, pageSize, {
      listsSockets,
      tree,
      chosenCgroup,
    });
    const listedMaps = this.options.countersOnly ? undefined : await listMaps(files);
    const cgroups = new WorkloadReader(files, tree, first);
    const known = {
      ...first,
      ...details,
      chosenCgroup,
      workloads: await cgroups.read(chosenCgroup),
    };

    this.paths = this.census && (await HostPaths.read(files, unblocked));
    const suspects = isEarlier && !this.chosen ? [] : cgroups.toRead(known);
    const { census, contents } =
      (await this.takeCensus(files, known, suspects, onProgress, isEarlier)) ?? {};
    // These two are read together, as the caches must add up to Slab. The walk can stand in.
    const caches = readSlabCaches(files, pageSize) ?? census?.slabCaches;
    const totals = readTotals(files);
    const slabCaches = caches && describeCaches(files, caches);
    const bpfMaps = bpfMapsOf(details.openMaps, listedMaps, totals);
    const gaps = files.gaps.filter(
      ({ source }) =>
        (source !== '/proc/slabinfo' || !slabCaches) && !(this.chosen && OF_HOST_ONLY.test(source)),
    );
    const workloads = this.options.willWatch
      ? known.workloads
      : await cgroups.withRates(known.workloads);
    this.lastSeen = {
      ...{ zombies, isEarlier, openMaps: details.openMaps, bpfMaps: listedMaps },
      processes: unblocked.filter(
        ({ workload }) => !chosenCgroup || isUnder(workload?.cgroup ?? '', chosenCgroup),
      ),
      leastBytes: leastPileIn(suspects),
    };
    return {
      ...totals,
      ...details,
      slabCaches,
      bpfMaps,
      census,
      contents: contents?.ofHost,
      dyingGroups: contents?.dyingGroups,
      workloads: workloads.map((each) => ({
        ...each,
        contents: contents?.byCgroup.get(each.cgroup),
      })),
      chosenCgroup,
      ...(this.chosen?.isOwn && { isInChosenCgroup: true }),
      canTrace: this.canTrace,
      gaps: this.chosen?.isOwn ? [IN_CONTAINER] : [...gaps, ...this.gaps],
    };
  }

  /** Call it once, after a reading. Nothing if there is no census, which is a gap already. */
  async watchCacheFills(): Promise<CacheFills | undefined> {
    return this.paths && this.census?.watchCacheFills(this.paths);
  }

  /** Adds what spoils large blocks, if free memory is in pieces. Call it on the last reading. */
  async withSpoiledBlocks(readings: Readings): Promise<Readings> {
    const pieces = !this.chosen && freePieces(contextOfTotals(readings));
    try {
      const leastShare = pieces && pieces.tiny ? 0 : LEAST_SPOILED_SHARE / 2;
      this.spoiledBlocks = pieces ? await this.census?.findSpoiledBlocks(leastShare) : undefined;
      return { ...readings, spoiledBlocks: this.spoiledBlocks?.blocks };
    } catch (error) {
      const gap = gapOf('BPF', 'what keeps free memory in pieces', error);
      return { ...readings, gaps: [gap, ...readings.gaps] };
    }
  }

  /** Adds who holds piles of the kernel's objects. Call it on the last reading. */
  async withHolders(readings: Readings): Promise<Readings> {
    const { lastSeen, options, census } = this;
    if (!lastSeen) return readings;
    const { spoiled = 0, blocks = 1 } = readings.spoiledBlocks ?? {};
    // A small pile can grow, or spoil every block.
    const wantsAll = options.willWatch || spoiled >= LEAST_SPOILED_SHARE * blocks;
    return withHolders(readings, {
      ...lastSeen,
      kernel: hasOwnProc() ? await census?.typedReader() : undefined,
      ...(wantsAll && { leastBytes: LEAST_PILE_BYTES }),
    });
  }

  /** Adds hints at who owns the objects of the caches that stand out. */
  async withHints(readings: Readings): Promise<Readings> {
    const pointerHints = new Map<string, PointerHint>();
    const suspects = explanationOf({ readings }).findings.filter(({ id }) => id === slabCache.id);
    for (const { part: name = '', bytes } of suspects.slice(0, CACHES_SAMPLED)) {
      const hint = await this.census?.hintFor(name, bytes);
      if (hint) pointerHints.set(name, hint);
    }
    return { ...readings, pointerHints };
  }

  async close(): Promise<void> {
    await this.census?.close();
  }

  private async takeCensus(
    files: HostFiles,
    known: Readings,
    cgroups: readonly CgroupToRead[],
    onProgress: (share: number) => void,
    isEarlier: boolean,
  ): Promise<TakenCensus | undefined> {
    const { census, paths } = this;
    if (!census || !paths) return undefined;
    const { dying } = known.cgroups ?? {};
    const ofHost = !isEarlier && !this.chosen;
    let isInCallback = false;
    const request = {
      processes: (hasOwnProc() && known.processes) || [],
      hasDyingCgroups: dying !== 0,
      contents: {
        totals: known,
        paths,
        cgroups,
        ofHost,
        ofDyingCgroups: ofHost && (dying ?? 0) >= DYING_NAMED_FROM,
      },
      onProgress: (share: number): void => {
        isInCallback = true;
        onProgress(share);
        isInCallback = false;
      },
      onNoContents: (error: unknown): void =>
        void files.gaps.push(gapOf("a look at the kernel's objects", CONTENTS, error)),
    };
    return census.take(files, request).catch((error: unknown) => {
      // The caller's own fault says nothing of this host.
      if (isInCallback) throw error;
      return void files.gaps.push(gapOf('BPF', CENSUS_ADDS, error));
    });
  }
}
