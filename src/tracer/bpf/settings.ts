// Writes the options and the plan into the maps that the programs read them from.
import type { CgroupChoice } from '../../host/cgroups';
import { joinedSections } from '../../host/memory-map';
import { commBytes } from '../../profile/transforms/filter';
import type { Settings } from '../options';
import type { KernelTypes } from './addon';
import type { Bpf } from './control';
import type { Layouts } from './layouts';
import { runs, type Plan } from './plan';
import { ORC_UNWINDER } from './programs';
import { words } from './struct';

/** How many allocations of up to this size each recorded one stands for. */
export function sampleWeight(sampleRate: number, bytes: number): number {
  return Math.max(1, Math.floor(sampleRate / bytes));
}

function encodePrograms(layouts: Layouts, { programs }: Plan): Buffer {
  const { program_settings: layout } = layouts;
  const bytes = Buffer.alloc(layouts.settings.field('programs').size);
  for (const { name, lanes, firstScratch, cacheSets, argumentPositions } of programs) {
    const number = layouts.programNumber(name);
    if (number === undefined) continue;
    const encoded = layout.encode({
      lanes,
      first_scratch: firstScratch,
      first_cache_set: cacheSets.first,
      cache_sets: cacheSets.own,
      fallback_cache_sets: cacheSets.fallback,
      argument_positions: Uint8Array.from(argumentPositions),
    });
    encoded.copy(bytes, number * layout.size);
  }
  return bytes;
}

function encodeMemoryRuns(layouts: Layouts, { machine, framesPerSection }: Plan): Buffer {
  const runs = joinedSections(machine.memory, framesPerSection);
  const bytes = words(...runs.flatMap(({ start, end }) => [BigInt(start), BigInt(end - start)]));
  return bytes.length > layouts.settings.field('memory_runs').size ? Buffer.alloc(0) : bytes;
}

export function encodeSettings(
  layouts: Layouts,
  plan: Plan,
  settings: Settings,
  { types, cgroup }: { types: KernelTypes; cgroup: CgroupChoice },
): Buffer {
  const { filter, labels, sampleRate } = settings;
  const { sizes = [] } = settings.wantedCaches ?? {};
  const weights = (unitBytes: number): Uint32Array =>
    Uint32Array.from({ length: layouts.constant('SIZE_CLASSES') }, (_, sizeClass) =>
      sampleWeight(sampleRate, unitBytes * 2 ** sizeClass),
    );
  return layouts.settings.encode({
    is_sampling: sampleRate > 0,
    records_every_page: !(
      sampleRate ||
      plan.frameShift ||
      filter.minOrder ||
      filter.pid ||
      filter.comm ||
      cgroup.id
    ),
    page_weights: weights(plan.machine.pageSize),
    object_weights: weights(1),
    programs: encodePrograms(layouts, plan),
    frame_seed: Math.floor(Math.random() * 2 ** 53),
    memory_runs: encodeMemoryRuns(layouts, plan),
    page_shift: Math.log2(plan.machine.pageSize),
    possible_cpus: plan.machine.possibleCpus,
    marks_left_out_pages: runs(plan, 'settle_area') || runs(plan, 'on_pool_page'),
    notes_changed_chunks: plan.notesChangedChunks,
    is_arm64: plan.machine.architecture === 'arm64',
    keeps_store_order: plan.machine.architecture === 'x64',
    hooks_hide_callers: plan.machine.architecture === 'x64' && !types.functions[ORC_UNWINDER],
    filter_cache: settings.wantedCaches !== undefined,
    wanted_cache_sizes: Uint32Array.from(
      4 * sizes.length > layouts.settings.field('wanted_cache_sizes').size ? [] : sizes,
    ),
    frame_shift: plan.frameShift,
    check_shift: plan.checkShift,
    max_stacks: settings.maxStacks,
    max_sites: settings.maxSites,
    cache_sets_per_cpu: plan.cacheSetsPerCpu,
    can_disable_preemption: types.functions.bpf_preempt_disable !== undefined,
    object_buckets: plan.capacities.objects ?? 0,
    max_regions: plan.maxRegions,
    pin_reasons: settings.pinReasons ?? 0,
    check_unwind_cache: settings.unwind === 'check',
    direct_loads: types.functions.bpf_rdonly_cast !== undefined,
    memory_cgroup_v1: cgroup.memoryV1,
    wanted_cgroup: cgroup.id,
    min_order: filter.minOrder ?? 0,
    filter_pid: filter.pid !== undefined,
    filter_comm: filter.comm !== undefined,
    watches_incidents: settings.incidents,
    own_pid: settings.lastingPids ? process.pid : 0,
    label_pid: labels.has('pid'),
    label_cgroup: labels.has('cgroup'),
    label_node: labels.has('node'),
  });
}

export async function fillMaps(
  { object, layouts }: Bpf,
  plan: Plan,
  settings: Settings,
): Promise<void> {
  const { pid = [], comm = [] } = settings.filter;
  const sections = plan.sections.map(({ node }, place) =>
    layouts.section.encode({ present: true, node, place }),
  );
  const numbers = Uint32Array.from(plan.sections, (section) => section.number);
  await object.updateAll('sections', numbers, Buffer.concat(sections));

  const commSize = layouts.site_key.field('comm').size;
  const comms = comm.map((name) => Buffer.concat([commBytes(name)], commSize));
  await object.updateAll('wanted_pids', Uint32Array.from(pid), Buffer.alloc(pid.length));
  await object.updateAll('wanted_comms', Buffer.concat(comms), Buffer.alloc(comm.length));

  const { size } = layouts.cache_name;
  const caches = (settings.wantedCaches?.names ?? []).map((name) =>
    Buffer.concat([Buffer.from(name).subarray(0, size - 1)], size),
  );
  await object.updateAll('wanted_caches', Buffer.concat(caches), Buffer.alloc(caches.length));
}
