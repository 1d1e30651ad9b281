// Loads the programs into the kernel and starts them.
import { chooseCgroup, type CgroupChoice } from '../../host/cgroups';
import { hasCapability, requirePrivileges } from '../../host/privileges';
import type { BlindSpot } from '../../profile/accuracy';
import type { Kallsyms } from '../../symbols/kallsyms';
import type { Settings } from '../options';
import { loadAddon } from './addon';
import type { Addon, BpfObject, KernelTypes, NativeError } from './addon';
import { explainBpfError } from './bpf-error';
import { budgetForTrace, withinBudget, type Budget } from './budget';
import { describeCode, describeHooks, describeMemory, readKallsyms } from './calibrate';
import { attachClassic, ClassicRefused } from './classic';
import { Control, type Bpf } from './control';
import { blindSpot, findHook, isUsable, narrowedBy, probeHook, refused } from './hooks';
import type { HookDefinition } from './hooks';
import type { Hook, UsableHook } from './hooks';
import { inspectBpfObject, openWithSettings } from './image';
import { functionsOf } from './lanes';
import { describeMachine, makePlan, type Plan } from './plan';
import * as prerequisites from './prerequisites';
import { COMMON_PROGRAMS, obstacleToSet, selectPrograms, substitutesFor } from './programs';
import type { ProgramSet } from './programs';
import { encodeSettings, fillMaps } from './settings';

export interface Loaded {
  readonly bpf: Bpf;
  /** As they were asked for, or with smaller tables where memory is short. */
  readonly settings: Settings;
  /** Its programs are those that are running. */
  readonly plan: Plan;
  readonly blindSpots: readonly BlindSpot[];
  /** The allocators that were left out for want of their events, with the reason. */
  readonly lacking: ReadonlyMap<string, string>;
  readonly kallsyms: Kallsyms;
  /** Why pages are traced in lanes, on a kernel where classic tracepoints would do better. */
  readonly classicRefusal?: ClassicRefused;
}

interface Request {
  readonly addon: Addon;
  readonly types: KernelTypes;
  readonly settings: Settings;
  readonly sets: readonly ProgramSet[];
  readonly lacking: Loaded['lacking'];
  readonly cgroup: CgroupChoice;
  readonly budget: Budget;
  /** Read while the programs load. */
  readonly symbols: Promise<Kallsyms>;
}

/** Says to start again with these hooks, of which fewer are usable. */
class HooksRejected extends Error {
  constructor(readonly hooks: Hook[]) {
    super('the object cannot be used with its optional hooks');
  }
}

function rejecting(hooks: Hook[], why: (hook: UsableHook) => BlindSpot | false): void {
  const left = hooks.map((hook) => (isUsable(hook) && why(hook)) || hook);
  if (left.some((hook, index) => hook !== hooks[index])) throw new HooksRejected(left);
}

const refusal = ({ definition }: UsableHook, error: unknown): BlindSpot =>
  refused(definition, (error as NativeError).errno ?? 0);

export async function loadEnabled(object: BpfObject): Promise<void> {
  // Before 1.3, libbpf fails the load if the kernel lacks something optional and it may not look for
  // that in modules. It only ever tries once, so a lookup that is meant to fail uses up the try.
  if (!hasCapability('CAP_SYS_ADMIN'))
    await object.enable('on_migrate', 'no such function').catch(() => undefined);
  await object.load();
}

async function loadAndAttach(
  request: Request,
  object: BpfObject,
  { programs }: Plan,
  hooks: Hook[],
): Promise<void> {
  for (const program of programs)
    for (const lane of functionsOf(program)) await object.enable(lane, program.hook?.target ?? '');
  await loadEnabled(object).catch((error: unknown) => {
    rejecting(hooks, (hook) => refusal(hook, error));
    throw error;
  });

  const refusals = new Map<Hook, BlindSpot>();
  for (const program of programs) {
    const { hook, tracepoint, isClassic } = program;
    if (isClassic) await attachClassic(request, object, program);
    else if (tracepoint) for (const lane of functionsOf(program)) await object.attach(lane);
    if (!hook) continue;
    // Of a function's hooks, the last attached runs first.
    for (const lane of functionsOf(program).reverse())
      await object.attach(lane).catch((error) => refusals.set(hook, refusal(hook, error)));
  }
  rejecting(hooks, (hook) => refusals.get(hook) ?? false);
}

function blindSpotsOf({ sets, types }: Request, hooks: Hook[], control: Control): BlindSpot[] {
  const definitions = sets.flatMap((set) => set.hooks ?? []);
  return hooks.flatMap((hook) => {
    const definition = !isUsable(hook) && definitions.find(({ name }) => name === hook.name);
    if (!definition || !definition.effect) return [];
    const working = substitutesFor(definition, types).filter(
      ({ needs }) => !needs || control.word(needs),
    );
    return narrowedBy(working, hook);
  });
}

async function loadWith(request: Request, hooks: Hook[]): Promise<Loaded> {
  const { addon, types, sets, budget } = request;
  const programs = selectPrograms(sets, hooks, types, request.settings);
  const { layouts, settings, plan } = await inspectBpfObject(addon, (bpf) => {
    const machine = describeMachine(addon);
    const planFor = (sized: Settings): Plan => makePlan(machine, bpf, sized, programs);
    const fitting = withinBudget(request.settings, budget, planFor);
    return { layouts: bpf.layouts, settings: fitting, plan: planFor(fitting) };
  });
  const object = openWithSettings(addon, layouts, encodeSettings(layouts, plan, settings, request));
  try {
    const control = new Control(object, layouts);
    const bpf = { object, layouts, control };
    const fix = `following it takes a slot for every frame${settings.shortage ? `, and ${settings.shortage}` : ': raise --max-memory'}`;
    if (plan.frameShift > 0)
      rejecting(
        hooks,
        ({ definition }) => !!definition.needsEveryFrame && blindSpot(definition, fix),
      );

    for (const [map, entries] of Object.entries(plan.capacities)) object.setCapacity(map, entries);
    await loadAndAttach(request, object, plan, hooks);
    await fillMaps(bpf, plan, settings);

    // Now, so that the page tables which map them are not part of the trace.
    for (const map of ['owners', 'objects', 'counts', 'unwind_cache', 'changed_chunks'])
      object.readMapped(map, 0, 0);
    const kallsyms = await request.symbols;
    describeCode(control, kallsyms);
    describeHooks(control, kallsyms, plan);
    describeMemory(bpf, plan);
    control.set('traces_objects', true);
    return {
      bpf,
      settings,
      plan,
      kallsyms,
      lacking: request.lacking,
      blindSpots: blindSpotsOf(request, hooks, control),
    };
  } catch (error) {
    await object.close();
    if (error instanceof HooksRejected) return loadWith(request, error.hooks);
    if (error instanceof ClassicRefused && !settings.tracepoints) {
      const inLanes = { ...request, settings: { ...settings, tracepoints: 'raw' as const } };
      return { ...(await loadWith(inLanes, hooks)), classicRefusal: error };
    }
    throw explainBpfError(error);
  }
}

/** If all are lacking, none is left out, so that selecting their programs says what is wrong. */
export function lackingAllocators(
  settings: Settings,
  sets: readonly ProgramSet[],
  types: KernelTypes,
): Map<string, string> {
  const lacking = sets.flatMap((set) => {
    const obstacle = set.table && settings.takesAnyAllocator && obstacleToSet(set, types);
    return obstacle ? [[set.name, obstacle] as const] : [];
  });
  return new Map(lacking.length < settings.allocators.length ? lacking : []);
}

export async function load(settings: Settings, wanted: readonly ProgramSet[]): Promise<Loaded> {
  prerequisites.requireLinux();
  const cgroup = chooseCgroup(settings.filter.cgroup);
  requirePrivileges();
  const budget = budgetForTrace(settings.shareOfHeadroom);
  const addon = loadAddon();
  prerequisites.requireLibbpf(addon);
  for (const set of wanted) set.require?.(addon);
  const symbols = readKallsyms(
    addon,
    wanted.flatMap(({ hooks = [] }) => hooks.flatMap((hook) => hook.functions)),
  );
  const types = await prerequisites.requireUsableKernel(addon, [COMMON_PROGRAMS, ...wanted]);
  const lacking = lackingAllocators(settings, wanted, types);
  const sets = [COMMON_PROGRAMS, ...wanted.filter(({ name }) => !lacking.has(name))];

  const choose = async (definition: HookDefinition): Promise<Hook> =>
    settings.hooks
      ? probeHook(addon, findHook(definition, types))
      : blindSpot(definition, 'the hooks are off: drop --no-hooks');
  const hooks = sets.flatMap((set) => set.hooks ?? []).map(choose);
  return loadWith(
    { addon, types, settings, sets, lacking, cgroup, budget, symbols },
    await Promise.all(hooks),
  );
}
