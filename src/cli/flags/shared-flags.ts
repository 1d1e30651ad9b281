// The flags that mean the same in every command.
import { FORMATS, type Format, type View } from '../../export/render';
import { inWords } from '../../profile/allocators';
import { KINDS } from '../../profile/model';
import type { Filter } from '../../profile/transforms/filter';
import { GROUP_KEYS, SORT_KEYS } from '../../profile/transforms/group';
import { isWorkloadLabel } from '../../profile/workloads/labels';
import { invalidOption, reasonOf } from '../../support/errors';
import { wholeNumber } from '../../support/validation';
import { MAX_LANES, TRACEPOINT_FORMS } from '../../tracer/bpf/lanes';
import { allocatorsFor, DEFAULTS, OPTION_CHECKS, UNWIND_MODES } from '../../tracer/options';
import type { LabelName, TracerOptions } from '../../tracer/options';
import type { PageTracer } from '../../tracer/page-tracer';
import { switched, valued, type Arguments, type FlagSet } from './arguments';

export const DURATION_FLAG: FlagSet = {
  duration: valued('Stop after this long: 30s, 500ms, 1h30m (default: on Ctrl-C)', 'd'),
};

export const FILTER_FLAGS: FlagSet = {
  pid: valued('Only allocations by these processes: 12,34'),
  comm: valued('Only allocations by threads with these names'),
  cgroup: valued('Only allocations from this cgroup and those below it'),
  'min-order': valued('Only allocations of 2^N pages or more'),
  'min-age': valued('Only memory that has been held for this long'),
  kind: valued(`Only these kinds: ${KINDS.join(', ')}`),
  cache: valued('Only objects of these slab caches, as slabtop names them: kmalloc-64,dentry'),
  module: valued('Only stacks with a frame in these kernel modules'),
  focus: valued('Only stacks with a frame that matches this regular expression'),
  ignore: valued('No stacks with a frame that matches this regular expression'),
  labels: valued(
    'Also tell allocations apart by: pid, cgroup, unit, container, pod, namespace, node, age',
  ),
};

export function filterFrom(given: Arguments): Filter {
  return {
    pid: given.numbers('pid', OPTION_CHECKS.pid),
    comm: given.list('comm', OPTION_CHECKS.comm),
    cgroup: given.text('cgroup'),
    minOrder: given.number('min-order', OPTION_CHECKS.minOrder),
    minAge: given.duration('min-age', 0),
    kind: given.list('kind', OPTION_CHECKS.kind),
    cache: given.list('cache', OPTION_CHECKS.cache),
    module: given.list('module', OPTION_CHECKS.module),
    focus: given.pattern('focus'),
    ignore: given.pattern('ignore'),
  };
}

/** Grouping by a label asks for it too. */
export function labelsFrom(given: Arguments): LabelName[] {
  const groupBy = given.choice('group-by', GROUP_KEYS);
  const needed =
    groupBy === 'pid' || groupBy === 'cgroup' || isWorkloadLabel(groupBy) ? [groupBy] : [];
  return [...(given.list('labels', OPTION_CHECKS.labels) ?? []), ...needed];
}

export const TRACER_FLAGS: FlagSet = {
  allocator: valued(
    'page (default), slab, percpu, a list of those, or all (default with --module)',
  ),
  'sample-rate': valued('Record about one allocation for each this many bytes: 512KiB'),
  unwind: valued('remember stacks (default), always unwind, or check one against the other'),
  'no-hooks': switched('Do without the optional fentry and fexit hooks'),
  lanes: valued(
    `Copies of each program, 1 to ${MAX_LANES}: more drop fewer events (default: by kernel)`,
  ),
  tracepoints: valued('For pages: raw, or classic, which needs no lanes (default: by kernel)'),
  'max-stacks': valued(`Capacity for distinct stacks (default: ${DEFAULTS.maxStacks})`),
  'max-sites': valued(`Capacity for stacks with their labels (default: ${DEFAULTS.maxSites})`),
  'max-memory': valued('Take at most this much kernel memory, estimating if need be: 256MiB'),
  'max-objects': valued('Capacity for live objects (default: one for each 16 KiB of RAM)'),
};

export const IDLE_FLAGS: FlagSet = {
  idle: switched("Label pages idle, active or unknown, through the kernel's DAMON"),
  'idle-sample': valued("DAMON's sampling interval (default: an eighth of the next)"),
  'idle-aggregate': valued('A region is idle if no access is found for this long (default: 2s)'),
  'idle-regions': valued('The fewest and the most regions (default: 1000,4000)'),
};

export const VMLINUX_FLAG = valued("Take files and lines from this kernel's debug info");

export const DEBUG_INFO_FLAGS: FlagSet = {
  vmlinux: VMLINUX_FLAG,
  'no-debug-info': switched("Do not look for the kernel's debug info"),
};

/** For the commands that take snapshot after snapshot. */
export const LIVE_FLAGS: FlagSet = {
  ...DURATION_FLAG,
  ...TRACER_FLAGS,
  ...IDLE_FLAGS,
  vmlinux: VMLINUX_FLAG,
};

export function whatIsTraced({ allocators }: PageTracer): string {
  return `${inWords(allocators, 'adjective')} allocations`;
}

/** Refused at once, and not by an empty table after the trace. */
function requireGroupable(given: Arguments, options: TracerOptions): void {
  const [by, allocators, { idle }] = [
    given.choice('group-by', GROUP_KEYS),
    allocatorsFor(options),
    options,
  ];
  const needed =
    (by === 'cache' && !allocators.includes('slab') && '--allocator slab') ||
    (by === 'order' && !allocators.includes('page') && '--allocator page') ||
    (by === 'access' && !idle && '--idle');
  if (needed) throw invalidOption(`--group-by ${by} needs ${needed}`);
}

export function tracerOptionsFrom(given: Arguments): TracerOptions {
  const options = {
    allocator: given.list('allocator', OPTION_CHECKS.allocator),
    ...filterFrom(given),
    labels: labelsFrom(given),
    sampleRate: given.size('sample-rate', OPTION_CHECKS.sampleRate),
    unwind: given.choice('unwind', UNWIND_MODES),
    hooks: !given.isSet('no-hooks'),
    lanes: given.number('lanes', OPTION_CHECKS.lanes),
    tracepoints: given.choice('tracepoints', TRACEPOINT_FORMS),
    maxStacks: given.number('max-stacks', OPTION_CHECKS.maxStacks),
    maxSites: given.number('max-sites', OPTION_CHECKS.maxSites),
    maxMemory: given.size('max-memory', OPTION_CHECKS.maxMemory),
    maxObjects: given.number('max-objects', OPTION_CHECKS.maxObjects),
    idle: given.isSet('idle'),
    idleSample: given.duration('idle-sample'),
    idleAggregate: given.duration('idle-aggregate'),
    idleRegions: given.numbers('idle-regions', OPTION_CHECKS.idleRegions),
  };
  requireGroupable(given, options);
  return options;
}

export const GROUPING_FLAGS: FlagSet = {
  top: valued('Only the largest N'),
  'group-by': valued(`Sum by ${GROUP_KEYS.join(', ')}`),
  skip: valued('Treat functions that match this regular expression as allocator helpers'),
};

export const VIEW_FLAGS: FlagSet = {
  threshold: valued('Only stacks that hold at least this many pages'),
  sort: valued('Largest by pages (default) or by times allocated'),
  ...GROUPING_FLAGS,
};

function patternFrom(text: string): RegExp {
  try {
    return new RegExp(`^(?:${new RegExp(text).source})$`);
  } catch (error) {
    throw invalidOption(`--skip: ${reasonOf(error)}`);
  }
}

export function viewFrom(given: Arguments): View {
  return {
    threshold: given.number('threshold'),
    top: given.number('top', wholeNumber(1)),
    sort: given.choice('sort', SORT_KEYS),
    groupBy: given.choice('group-by', GROUP_KEYS),
    skip: given.all('skip').map(patternFrom),
    modules: given.list('module', OPTION_CHECKS.module),
  };
}

export function reportFlags(formats: readonly string[]): FlagSet {
  return {
    output: valued('Write to this file, whose extension picks the format; - is stdout', 'o'),
    format: valued(formats.join(', ')),
  };
}

export const OUTPUT_FLAGS = reportFlags(FORMATS);

export function outputFrom(given: Arguments): { path?: string; format?: Format } {
  return { path: given.text('output'), format: given.choice('format', FORMATS) };
}
