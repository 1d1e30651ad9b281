// How large to make each map, and what that costs.
import { readMemoryMap, sectionsOf, type FrameRange, type Section } from '../../host/memory-map';
import { textAt } from '../../host/system-files';
import { invalidOption } from '../../support/errors';
import { formatBytes, sumOf } from '../../support/units';
import type { Settings } from '../options';
import type { Addon } from './addon';
import type { Bpf } from './control';
import type { SelectedProgram } from './programs';

export interface Machine {
  readonly pageSize: number;
  readonly jiffyMs: number;
  readonly possibleCpus: number;
  /** One more than the highest CPU that is plugged in. Others, added later, always unwind. */
  readonly presentCpus: number;
  readonly memory: readonly FrameRange[];
  readonly architecture: string;
}

/** A program's place in each CPU's scratch space and unwind cache. */
export interface PlannedProgram extends SelectedProgram {
  readonly firstScratch: number;
  readonly scratchCount: number;
  readonly cacheSets: { readonly first: number; readonly own: number; readonly fallback: number };
}

export interface Plan {
  readonly machine: Machine;
  readonly programs: readonly PlannedProgram[];
  readonly cacheSetsPerCpu: number;
  readonly sections: readonly Section[];
  readonly framesPerSection: number;
  readonly slotsPerSection: number;
  /** The owner table keeps one frame of every 2^frameShift. */
  readonly frameShift: number;
  /** Whether the programs note which chunks of the owner table change, so that a scan can skip the rest. */
  readonly notesChangedChunks: boolean;
  /** The spot check looks at one frame of every 2^checkShift. */
  readonly checkShift: number;
  /** 0 when tracing pages alone. */
  readonly maxObjects: number;
  readonly maxRegions: number;
  readonly capacities: Readonly<Record<string, number>>;
  readonly kernelBytes: number;
}

const MIB = 2 ** 20;
const SLOT_BYTES = 8;
const MAX_FRAME_SHIFT = 12;
const CAN_CACHE_UNWINDS = ['x64', 'arm64'];
// A smaller table, that of under 64 GiB, is read whole in some tens of milliseconds.
const LEAST_LARGE_TABLE_BYTES = 128 * MIB;
const NAMES = 4096;
const PREFILLED_ARRAYS = 512;
// An LRU hash sets 128 entries aside for each CPU.
const HOOK_CALLS = { least: 512, perCpu: 128 };
const MOST_CHECKED_FRAMES = 65_536;
const PENDING_AREAS = 2048;
const MIGRATING_THREADS = 1024;
const OBJECTS = { ramBytesEach: 16_384, leastByDefault: 262_144, load: 0.8 };
const CACHE_SETS = { least: 4, most: 32, fallbackShare: 1 / 8 };
// What is left of "0.2% of RAM plus 24 MiB" after the owner table and a default depot.
const PER_CPU_BUDGET = { bytes: 2 * MIB, shareOfRam: 0.00004 };
const PROGRAMS_AND_HEADERS_BYTES = MIB / 2;

export function describeMachine(addon: Addon): Machine {
  const possibleCpus = addon.possibleCpus();
  const highest = /(\d+)\s*$/.exec(textAt('/sys/devices/system/cpu/present'))?.[1];
  return {
    pageSize: addon.pageSize,
    jiffyMs: addon.jiffyNanoseconds / 1e6,
    possibleCpus,
    presentCpus: highest === undefined ? possibleCpus : Number(highest) + 1,
    memory: readMemoryMap(addon.pageSize),
    architecture: process.arch,
  };
}

export function runs({ programs }: Plan, program: string): boolean {
  return programs.some(({ name }) => name === program);
}

/** The most exact table that fits the budget, or else the smallest. */
function frameShiftFor(frames: number, budget: number): number {
  let shift = 0;
  while (shift < MAX_FRAME_SHIFT && (frames * SLOT_BYTES) / 2 ** shift > budget) shift++;
  return shift;
}

function placePrograms(
  programs: readonly SelectedProgram[],
  affordableSets: number,
): PlannedProgram[] {
  const { least, most, fallbackShare } = CACHE_SETS;
  const shares = sumOf(programs, ({ cacheShare, lanes }) =>
    cacheShare ? cacheShare + (lanes - 1) * fallbackShare : 0,
  );
  const whole = Math.min(most, Math.max(least, Math.floor(affordableSets / shares)));
  let [nextScratch, nextSet] = [0, 0];
  return programs.map((program) => {
    const { cacheShare, hasScratch, lanes } = program;
    const [own = 0, fallback = 0] = cacheShare
      ? [cacheShare, fallbackShare].map((share) => Math.max(1, Math.floor(whole * share)))
      : [];
    const scratchCount = hasScratch || cacheShare ? lanes : 0;
    const cacheSets = { first: nextSet, own, fallback };
    nextSet += own + (lanes - 1) * fallback;
    return {
      ...program,
      cacheSets,
      scratchCount,
      firstScratch: (nextScratch += scratchCount) - scratchCount,
    };
  });
}

export function makePlan(
  machine: Machine,
  { object, layouts }: Omit<Bpf, 'control'>,
  settings: Settings,
  selected: readonly SelectedProgram[],
): Plan {
  const sectionShift = layouts.constant('SECTION_SHIFT');
  const sections = sectionsOf(machine.memory, 2 ** sectionShift);
  const frames = sections.length * 2 ** sectionShift;
  const ramBytes = frames * machine.pageSize;
  const tables = new Set(selected.flatMap(({ set }) => set.table ?? []));
  const bytesOf = (maps: Plan['capacities']): number =>
    sumOf(Object.entries(maps), (map) => object.mapBytes(...map, machine.possibleCpus));

  const perCpu = {
    scratch_space: sumOf(placePrograms(selected, 0), (program) => program.scratchCount),
    prefilled_draft: Math.max(1, ...selected.map(({ hook, lanes }) => (hook ? lanes : 0))),
    hook_calls: HOOK_CALLS.least + HOOK_CALLS.perCpu * machine.possibleCpus,
    handled_markers: 1,
  };
  const cacheBudget =
    tables.size * (PER_CPU_BUDGET.bytes + PER_CPU_BUDGET.shareOfRam * ramBytes) - bytesOf(perCpu);
  const programs = placePrograms(
    selected,
    cacheBudget / machine.presentCpus / layouts.cache_set.size,
  );
  const cacheSetsPerCpu =
    CAN_CACHE_UNWINDS.includes(machine.architecture) && settings.unwind !== 'always'
      ? sumOf(programs, ({ cacheSets, lanes }) => cacheSets.own + (lanes - 1) * cacheSets.fallback)
      : 0;
  // DAMON can overshoot its limit for one aggregation.
  const maxRegions = 2 * (settings.idle?.mostRegions ?? 0);

  const capacities = {
    ...perCpu,
    marks: settings.pinReasons ? settings.maxSites : 1,
    pin_tallies: settings.pinReasons ? settings.maxSites : 1,
    migrations: settings.pinReasons ? MIGRATING_THREADS : 1,
    regions: Math.max(1, 2 * maxRegions),
    stacks: settings.maxStacks,
    sites: settings.maxSites,
    free_sites: settings.maxSites,
    counts: layouts.constant('FIRST_SITE') + settings.maxSites,
    names: NAMES,
    prefilled_arrays: PREFILLED_ARRAYS,
    unwind_cache: Math.max(1, cacheSetsPerCpu * machine.presentCpus),
    sections: (sections.at(-1)?.number ?? 0) + 1,
    wanted_pids: settings.filter.pid?.length ?? 1,
    wanted_caches: settings.wantedCaches?.names.length ?? 1,
    changed_chunks: Math.ceil(frames / layouts.constant('SLOTS_PER_CHUNK') / 64),
    pending_areas: selected.some(({ name }) => name === 'settle_area') ? PENDING_AREAS : 1,
    alarm: machine.pageSize,
    wanted_comms: settings.filter.comm?.length ?? 1,
  };
  const fixedBytes = PROGRAMS_AND_HEADERS_BYTES + bytesOf(capacities);

  // Objects get what an exact table of pages would leave, and at least half.
  const budget = settings.maxMemory - fixedBytes;
  const pageFrames = tables.has('owners') ? frames : 0;
  const perBucket = layouts.constant('OBJECTS_PER_BUCKET') * OBJECTS.load;
  const buckets =
    Math.max(budget / 2, budget - pageFrames * SLOT_BYTES) / layouts.object_bucket.size;
  const byDefault = Math.max(OBJECTS.leastByDefault, ramBytes / OBJECTS.ramBytesEach);
  const fitting = Math.max(1, Math.min(byDefault, Math.floor(Math.floor(buckets) * perBucket)));
  const maxObjects = tables.has('objects') ? (settings.maxObjects ?? fitting) : 0;
  const objects = Math.ceil(maxObjects / perBucket);
  const objectBytes = objects * layouts.object_bucket.size;
  const frameShift = pageFrames && frameShiftFor(pageFrames, budget - objectBytes);
  const ownerBytes = (pageFrames * SLOT_BYTES) / 2 ** frameShift;

  const kernelBytes = fixedBytes + objectBytes + ownerBytes;
  if (kernelBytes > settings.maxMemory) {
    throw invalidOption(
      `a trace needs at least ${formatBytes(kernelBytes)} of kernel memory here`,
      `Raise --max-memory, or lower ${settings.maxObjects ? '--max-objects, ' : ''}--max-stacks and --max-sites.`,
    );
  }
  const sparsest = Math.ceil(Math.log2(frames / MOST_CHECKED_FRAMES));
  return {
    ...{
      machine,
      programs,
      cacheSetsPerCpu,
      sections,
      frameShift,
      maxObjects,
      maxRegions,
      kernelBytes,
    },
    notesChangedChunks: ownerBytes >= LEAST_LARGE_TABLE_BYTES,
    framesPerSection: 2 ** sectionShift,
    slotsPerSection: 2 ** (sectionShift - frameShift),
    checkShift: Math.min(sectionShift, Math.max(1, frameShift, sparsest)),
    capacities: {
      ...capacities,
      objects: objects || 1,
      owners: ownerBytes / layouts.owner_line.size || 1,
    },
  };
}
