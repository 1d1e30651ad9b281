// Loads the programs into the kernel and starts them.
import { chooseCgroup, type CgroupChoice } from '../../host/cgroups';
import type { FrameRange } from '../../host/memory-map';
import type { BlindSpot } from '../../profile/accuracy';
import { commBytes } from '../../profile/transforms/filter';
import type { Kallsyms } from '../../symbols/kallsyms';
import { resolvePids } from '../accuracy/task-filters';
import { requireDamon } from '../idle/damon';
import type { Settings } from '../options';
import { loadAddon, openBpfObject } from './addon';
import type { Addon, BpfObject, KernelTypes, NativeError } from './addon';
import { explainBpfError } from './bpf-error';
import { describeCode, findVmemmap, readKallsyms } from './calibrate';
import { Control } from './control';
import { blindSpot, findHook, isUsable, probeHook, refused, type Hook } from './hooks';
import { layoutsOf, type Layouts } from './layouts';
import { describeMachine, makePlan, type Machine, type Plan } from './plan';
import * as prerequisites from './prerequisites';
import { programsFor, programsOfHook, type Programs } from './programs';

/** The programs, loaded and running. */
export interface Probes {
  readonly addon: Addon;
  readonly memory: readonly FrameRange[];
  readonly object: BpfObject;
  readonly layouts: Layouts;
  readonly control: Control;
  readonly plan: Plan;
  readonly settings: Settings;
  readonly pageSize: number;
  /** The size of what the tables count in. */
  readonly unitBytes: number;
  readonly jiffyMs: number;
  readonly kallsyms: Kallsyms;
  /** The programs that are attached. */
  readonly programs: readonly string[];
  readonly blindSpots: readonly BlindSpot[];
  /** About filters that may not match what the user meant. */
  readonly filterWarnings: readonly string[];
}

interface Preparation {
  readonly addon: Addon;
  readonly types: KernelTypes;
  readonly machine: Machine;
  readonly settings: Settings;
  readonly programs: Programs;
  readonly cgroup: CgroupChoice;
  readonly filterWarnings: readonly string[];
  /** Read while the programs load. */
  readonly symbols: Promise<Kallsyms>;
}

const unitBytesOf = ({ settings, machine }: Preparation): number =>
  settings.allocator === 'slab' ? 1 : machine.pageSize;

async function prepare(asked: Settings): Promise<Preparation> {
  prerequisites.requireLinux();
  const { pid, warnings: filterWarnings } = resolvePids(asked.filter.pid);
  const settings = { ...asked, filter: { ...asked.filter, pid } };
  const cgroup = chooseCgroup(settings.filter.cgroup);
  prerequisites.requirePrivileges();
  const addon = loadAddon();
  prerequisites.requireLibbpf(addon);
  if (settings.idle) requireDamon(addon);
  const symbols = readKallsyms(addon);
  const types = await prerequisites.requireBtf(addon).catch((error: unknown) => {
    prerequisites.requireRecentKernel(undefined);
    throw error;
  });
  prerequisites.requireRecentKernel(types);
  const programs = programsFor(settings, types);
  const machine = describeMachine(addon);
  return { addon, types, machine, settings, programs, cgroup, filterWarnings, symbols };
}

function chooseHooks(
  { addon, types, settings, programs }: Preparation,
  plan: Plan,
): Promise<Hook[]> {
  return Promise.all(
    programs.hooks.map(async (definition) => {
      if (!settings.hooks) return blindSpot(definition, 'the hooks are off: drop --no-hooks');
      if (definition.name === 'migration' && plan.frameShift > 0)
        return blindSpot(
          definition,
          'following it takes a slot for every frame: raise --max-memory',
        );
      return probeHook(addon, findHook(definition, types));
    }),
  );
}

function encodeSettings(from: Preparation, layouts: Layouts, plan: Plan, hooks: Hook[]): Buffer {
  const { settings, cgroup, programs, types } = from;
  const { filter, labels } = settings;
  const hookSettings = hooks.filter(isUsable).flatMap((hook) => Object.entries(hook.settings));
  return layouts.settings.encode({
    sample_units: Math.floor(settings.sampleRate / unitBytesOf(from)),
    frame_seed: Math.floor(Math.random() * 2 ** 53),
    frame_shift: plan.frameShift,
    check_shift: plan.checkShift,
    max_stacks: settings.maxStacks,
    max_sites: settings.maxSites,
    memo_sets: plan.memoSets.first,
    relief_sets: plan.memoSets.relief,
    sets_per_cpu: plan.memoSets.all,
    first_relief_program: plan.reliefWorkers[0] ?? 0,
    has_lanes: plan.lanes > 1,
    first_hook_program: plan.hookWorkers[0] ?? 0,
    hook_lanes: plan.hookLanes,
    can_disable_preemption: types.functions.bpf_preempt_disable !== undefined,
    object_buckets: plan.objectBuckets,
    max_regions: plan.maxRegions,
    pin_reasons: settings.pinReasons ?? 0,
    check_memos: settings.unwind === 'check',
    direct_loads: types.functions.bpf_rdonly_cast !== undefined,
    memory_cgroup_v1: cgroup.memoryV1,
    wanted_cgroup: cgroup.id,
    min_order: filter.minOrder ?? 0,
    filter_pid: filter.pid !== undefined,
    filter_comm: filter.comm !== undefined,
    label_pid: labels.has('pid'),
    label_cgroup: labels.has('cgroup'),
    label_node: labels.has('node'),
    ...programs.settings,
    ...Object.fromEntries(hookSettings),
  });
}

async function fillMaps(
  object: BpfObject,
  layouts: Layouts,
  plan: Plan,
  settings: Settings,
): Promise<void> {
  const sections = plan.sections.map(({ node }, index) =>
    layouts.section.encode({ present: true, node, first_line: index * plan.linesPerSection }),
  );
  const numbers = Uint32Array.from(plan.sections, (section) => section.number);
  await object.updateAll('sections', numbers, Buffer.concat(sections));

  const { pid = [], comm = [] } = settings.filter;
  const commSize = layouts.site_key.field('comm').size;
  const comms = comm.map((name) => Buffer.concat([commBytes(name)], commSize));
  await object.updateAll('wanted_pids', Uint32Array.from(pid), Buffer.alloc(pid.length));
  await object.updateAll('wanted_comms', Buffer.concat(comms), Buffer.alloc(comm.length));
}

/** Attaches what the kernel accepts. Returns the programs attached and the hooks that are not. */
async function attachHooks(
  object: BpfObject,
  hooks: Hook[],
  lanes: number,
): Promise<[string[], BlindSpot[]]> {
  const attached: string[] = [];
  const blindSpots = hooks.filter((hook): hook is BlindSpot => !isUsable(hook));
  for (const { definition } of hooks.filter(isUsable)) {
    try {
      for (const program of programsOfHook(definition, lanes)) await object.attach(program);
      attached.push(...definition.programs);
    } catch (error) {
      blindSpots.push(refused(definition, (error as NativeError).errno ?? 0));
    }
  }
  return [attached, blindSpots.filter((spot) => spot.effect)];
}

/**
 * Before 1.3, libbpf fails the load if the kernel lacks something optional and it may not look for
 * that in modules. It only ever tries once, so a lookup that is meant to fail uses up the try.
 */
async function skipModuleTypes(object: BpfObject): Promise<void> {
  if (prerequisites.hasCapability('CAP_SYS_ADMIN')) return;
  await object.enable('on_migrate', 'no such function').catch(() => undefined);
}

class HooksRejected extends Error {
  constructor(readonly hooks: Hook[]) {
    super('the object did not load with its optional hooks');
  }
}

async function load(from: Preparation, given?: Hook[]): Promise<Probes> {
  const { addon, programs, machine, settings } = from;
  const object = openBpfObject(addon);
  try {
    const layouts = layoutsOf(object);
    const plan = makePlan(machine, layouts, settings, from.types);
    const hooks = given ?? (await chooseHooks(from, plan));

    for (const [map, entries] of Object.entries(plan.capacities)) object.setCapacity(map, entries);
    object.setInitialValue('.rodata.settings', encodeSettings(from, layouts, plan, hooks));
    for (const program of [...programs.attached, ...programs.direct])
      await object.enable(program, '');
    for (const { definition, target } of hooks.filter(isUsable))
      for (const program of programsOfHook(definition, plan.hookLanes))
        await object.enable(program, target);
    await skipModuleTypes(object);
    await object.load().catch((error: unknown) => {
      if (!hooks.some(isUsable)) throw error;
      const errno = (error as NativeError).errno ?? 0;
      throw new HooksRejected(
        hooks.map((hook) => (isUsable(hook) ? refused(hook.definition, errno) : hook)),
      );
    });

    await fillMaps(object, layouts, plan, settings);
    for (const program of programs.attached) await object.attach(program);
    const [optional, blindSpots] = await attachHooks(object, hooks, plan.hookLanes);

    // Now, so that the page tables which map them are not part of the trace.
    for (const map of ['owners', 'objects', 'counts', 'memos']) object.readMapped(map, 0, 0);
    const control = new Control(object, layouts.control);
    const kallsyms = await from.symbols;
    describeCode(control, kallsyms);
    const pageStructBytes = object.run('inspect_caller', 0n);
    if (settings.allocator === 'slab') control.set('traces_objects', true);
    else
      control.set('vmemmap', findVmemmap(object, control, machine.memory, BigInt(pageStructBytes)));
    return {
      ...{ addon, object, layouts, control, plan, settings, kallsyms, blindSpots },
      programs: [...programs.attached, ...optional],
      filterWarnings: from.filterWarnings,
      memory: machine.memory,
      pageSize: machine.pageSize,
      unitBytes: unitBytesOf(from),
      jiffyMs: addon.jiffyNanoseconds / 1e6,
    };
  } catch (error) {
    await object.close();
    if (error instanceof HooksRejected) return load(from, error.hooks);
    throw explainBpfError(error);
  }
}

export async function startProbes(settings: Settings): Promise<Probes> {
  return load(await prepare(settings));
}
