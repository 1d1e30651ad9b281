// How large to make each map, and what that costs.
import { readMemoryMap, sectionsOf, type FrameRange, type Section } from '../../host/memory-map';
import { textAt } from '../../host/system-files';
import { invalidOption } from '../../support/errors';
import { formatBytes } from '../../support/units';
import type { Settings } from '../options';
import type { Addon, KernelTypes } from './addon';
import { hookLanesFor, lanesFor } from './lanes';
import type { Layouts } from './layouts';

export interface Machine {
  readonly pageSize: number;
  readonly possibleCpus: number;
  /** One more than the highest CPU that is plugged in. Others, added later, always unwind. */
  readonly presentCpus: number;
  readonly memory: readonly FrameRange[];
  readonly canRemember: boolean;
}

export interface Plan {
  readonly sections: readonly Section[];
  readonly linesPerSection: number;
  readonly slotsPerSection: number;
  /** The owner table keeps one frame of every 2^frameShift. */
  readonly frameShift: number;
  /** The spot check looks at one frame of every 2^checkShift. */
  readonly checkShift: number;
  readonly lanes: number;
  readonly hookLanes: number;
  /** The numbers of the workers of the lanes after the first. */
  readonly reliefWorkers: readonly number[];
  readonly hookWorkers: readonly number[];
  /** On each CPU: for the first lane, for each relief worker, and in all. */
  readonly memoSets: { readonly first: number; readonly relief: number; readonly all: number };
  /** 0 when tracing pages. */
  readonly maxObjects: number;
  readonly objectBuckets: number;
  readonly maxRegions: number;
  readonly capacities: Readonly<Record<string, number>>;
  readonly kernelBytes: number;
}

const MIB = 2 ** 20;
const SLOT_BYTES = 8;
const MAX_FRAME_SHIFT = 12;
const NAMES = 4096;
const PREFILLED_ARRAYS = 512;
// An LRU hash sets 128 entries aside for each CPU.
const HOOK_CALLS = { least: 512, perCpu: 128 };
const MOST_CHECKED_FRAMES = 65_536;
const MIGRATING_THREADS = 1024;
const OBJECTS = { ramBytesEach: 16_384, leastByDefault: 262_144, load: 0.8 };
const MEMO_SETS = { least: 4, most: 32, reliefShare: 1 / 8 };
// What is left of "0.2% of RAM plus 24 MiB" after the owner table and a default depot.
const PER_CPU_BUDGET = { bytes: 2 * MIB, shareOfRam: 0.00004 };
const HASH_ELEMENT_BYTES = 48;
const HASH_BUCKET_BYTES = 16;
const PROGRAMS_AND_HEADERS_BYTES = MIB / 2;

export function describeMachine(addon: Addon): Machine {
  const possibleCpus = addon.possibleCpus();
  const highest = /(\d+)\s*$/.exec(textAt('/sys/devices/system/cpu/present'))?.[1];
  return {
    pageSize: addon.pageSize,
    possibleCpus,
    presentCpus: highest === undefined ? possibleCpus : Number(highest) + 1,
    memory: readMemoryMap(addon.pageSize),
    canRemember: process.arch === 'x64',
  };
}

function hashBytes(entries: number, keyBytes: number, valueBytes: number): number {
  const element = HASH_ELEMENT_BYTES + Math.ceil(keyBytes / 8) * 8 + Math.ceil(valueBytes / 8) * 8;
  return entries * element + 2 ** Math.ceil(Math.log2(entries)) * HASH_BUCKET_BYTES;
}

interface Table extends Pick<
  Plan,
  'linesPerSection' | 'frameShift' | 'maxObjects' | 'objectBuckets'
> {
  readonly tableBytes: number;
  readonly entries: Plan['capacities'];
}

/** The most exact that fits in `room`, or else the smallest. */
function ownerTable(layouts: Layouts, sectionCount: number, room: number): Table {
  const wholeSectionBytes = 2 ** layouts.constant('section_shift') * SLOT_BYTES;
  let frameShift = 0;
  while (frameShift < MAX_FRAME_SHIFT && sectionCount * (wholeSectionBytes >> frameShift) > room)
    frameShift++;
  const linesPerSection = (wholeSectionBytes >> frameShift) / layouts.owner_line.size;
  const owners = sectionCount * linesPerSection;
  return {
    linesPerSection,
    frameShift,
    maxObjects: 0,
    objectBuckets: 0,
    tableBytes: owners * layouts.owner_line.size,
    entries: { owners },
  };
}

function objectTable(layouts: Layouts, ramBytes: number, room: number, asked?: number): Table {
  const perBucket = layouts.constant('objects_per_bucket') * OBJECTS.load;
  const byDefault = Math.max(OBJECTS.leastByDefault, ramBytes / OBJECTS.ramBytesEach);
  const fitting = Math.floor(Math.floor(room / layouts.object_bucket.size) * perBucket);
  const maxObjects = asked ?? Math.max(1, Math.min(byDefault, fitting));
  const objects = Math.ceil(maxObjects / perBucket);
  return {
    linesPerSection: 0,
    frameShift: 0,
    maxObjects,
    objectBuckets: objects,
    tableBytes: objects * layouts.object_bucket.size,
    entries: { objects },
  };
}

function memoSetsFor(affordable: number, reliefWorkers: number): Plan['memoSets'] {
  const { least, most, reliefShare } = MEMO_SETS;
  const share = Math.floor(affordable / (1 + reliefWorkers * reliefShare));
  const first = Math.min(most, Math.max(least, share));
  const relief = Math.max(1, Math.floor(first * reliefShare));
  return { first, relief, all: first + reliefWorkers * relief };
}

export function makePlan(
  machine: Machine,
  layouts: Layouts,
  settings: Settings,
  types?: KernelTypes,
): Plan {
  const framesPerSection = 2 ** layouts.constant('section_shift');
  const sections = sectionsOf(machine.memory, framesPerSection);
  const ramBytes = sections.length * framesPerSection * machine.pageSize;
  const lanes = lanesFor(settings.lanes, types);
  const firstRelief = layouts.constant(settings.pinReasons ? 'programs_with_pins' : 'programs');
  const reliefWorkers = Array.from(
    { length: (lanes - 1) * (settings.allocator === 'slab' ? 2 : 1) },
    (_, index) => firstRelief + index,
  );
  const hookLanes = settings.hooks ? hookLanesFor(settings.lanes) : 1;
  const hookWorkers = Array.from(
    { length: hookLanes - 1 },
    (_, index) => firstRelief + reliefWorkers.length + index,
  );
  const workers = firstRelief + reliefWorkers.length + hookWorkers.length;
  const hookCalls = HOOK_CALLS.least + HOOK_CALLS.perCpu * machine.possibleCpus;
  const perCpuBytes =
    machine.possibleCpus * (workers * layouts.worker.size + hookLanes * layouts.prefilled.size) +
    hashBytes(hookCalls, 8, 8);

  const memoBudget = PER_CPU_BUDGET.bytes + PER_CPU_BUDGET.shareOfRam * ramBytes - perCpuBytes;
  const affordable = Math.floor(memoBudget / machine.presentCpus / layouts.memo_set.size);
  const remembers = machine.canRemember && settings.unwind !== 'always';
  const memoSets = remembers
    ? memoSetsFor(affordable, reliefWorkers.length)
    : { first: 0, relief: 0, all: 0 };

  // DAMON can overshoot its limit for one aggregation.
  const maxRegions = 2 * (settings.idle?.mostRegions ?? 0);

  const capacities = {
    workers,
    marks: settings.pinReasons ? settings.maxSites : 1,
    pin_tallies: settings.pinReasons ? settings.maxSites : 1,
    migrations: settings.pinReasons ? MIGRATING_THREADS : 1,
    regions: Math.max(1, 2 * maxRegions),
    stacks: settings.maxStacks,
    sites: settings.maxSites,
    free_sites: settings.maxSites,
    counts: layouts.constant('first_site') + settings.maxSites,
    names: NAMES,
    prefilled_arrays: PREFILLED_ARRAYS,
    prefilled_draft: hookLanes,
    hook_calls: hookCalls,
    memos: Math.max(1, memoSets.all * machine.presentCpus),
    sections: (sections.at(-1)?.number ?? 0) + 1,
    wanted_pids: settings.filter.pid?.length ?? 1,
    wanted_comms: settings.filter.comm?.length ?? 1,
  };
  const fixedBytes =
    PROGRAMS_AND_HEADERS_BYTES +
    perCpuBytes +
    machine.possibleCpus * layouts.receipts.size +
    hashBytes(capacities.stacks, layouts.stack.size, layouts.stack_info.size) +
    hashBytes(capacities.sites, layouts.site_key.size, 4) +
    hashBytes(capacities.names, layouts.name_key.size, layouts.name.size) +
    hashBytes(capacities.prefilled_arrays, 8, layouts.prefilled.size) +
    hashBytes(capacities.marks, 8, layouts.mark.size) +
    hashBytes(capacities.pin_tallies, layouts.pin_key.size, layouts.pin_tally.size) +
    hashBytes(capacities.migrations, 4, 8) +
    capacities.regions * layouts.region.size +
    capacities.free_sites * 4 +
    capacities.counts * layouts.site_counts.size +
    capacities.memos * layouts.memo_set.size +
    capacities.sections * layouts.section.size;

  const room = settings.maxMemory - fixedBytes;
  const { tableBytes, entries, ...table } =
    settings.allocator === 'slab'
      ? objectTable(layouts, ramBytes, room, settings.maxObjects)
      : ownerTable(layouts, sections.length, room);
  const kernelBytes = fixedBytes + tableBytes;
  if (tableBytes > room) {
    throw invalidOption(
      `a trace needs at least ${formatBytes(kernelBytes)} of kernel memory here`,
      `Raise --max-memory, or lower ${settings.maxObjects ? '--max-objects, ' : ''}--max-stacks and --max-sites.`,
    );
  }
  const sparsest = Math.ceil(Math.log2((sections.length * framesPerSection) / MOST_CHECKED_FRAMES));
  return {
    ...table,
    sections,
    slotsPerSection: framesPerSection / 2 ** table.frameShift,
    checkShift: Math.min(
      layouts.constant('section_shift'),
      Math.max(1, table.frameShift, sparsest),
    ),
    lanes,
    hookLanes,
    reliefWorkers,
    hookWorkers,
    memoSets,
    maxRegions,
    capacities: { ...capacities, ...entries },
    kernelBytes,
  };
}
