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
import { switched, tuning, valued, type Arguments, type FlagSet } from './arguments';

export const DURATION_FLAG: FlagSet = {
  duration: valued('TIME', 'Stop after this long (default: on Ctrl-C)', 'd'),
};

export const FILTER_FLAGS: FlagSet = {
  pid: valued('PID,...', 'Only allocations by these processes'),
  comm: valued('NAME,...', 'Only allocations by threads with these names'),
  cgroup: valued('PATH', 'Only allocations from this cgroup and those below it'),
  'min-order': valued('N', 'Only allocations of 2^N pages or more'),
  'min-age': valued('TIME', 'Only memory that has been held for this long'),
  kind: valued('KIND,...', `Only these kinds of memory: ${KINDS.join(', ')}`),
  cache: valued(
    'NAME,...',
    'Only objects of these slab caches, as slabtop names them, such as dentry',
  ),
  module: valued('NAME,...', 'Only stacks that pass through these kernel modules'),
  focus: valued('REGEXP', 'Only stacks with a function that matches'),
  ignore: valued('REGEXP', 'Leave out stacks with a function that matches'),
  labels: valued(
    'LABEL,...',
    'Also tell allocations apart by these: pid, cgroup, unit, container, pod, namespace, node, age',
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
    'NAME,...',
    "What to trace: page (whole pages; default), slab (the kernel's small objects), percpu (its data for each CPU), or all (default with --module)",
  ),
  ...tuning({
    'sample-rate': valued(
      'SIZE',
      'Use less CPU: record about one allocation for each SIZE allocated, such as 512KiB, and estimate the rest',
    ),
    unwind: valued(
      'MODE',
      'How to find stacks: remember (reuse known ones; default), always (read each anew, which is slower), or check (do both and compare)',
    ),
    'no-hooks': switched(
      'Attach only to tracepoints, and not to kernel functions (fentry, fexit). The trace then misses some memory',
    ),
    lanes: valued(
      'N',
      `Copies of each BPF program, 1 to ${MAX_LANES}. More drop fewer events and use more CPU (default: depends on the kernel)`,
    ),
    tracepoints: valued(
      'FORM',
      'How to attach to page events: raw, or classic, which needs no --lanes (default: depends on the kernel)',
    ),
    'max-stacks': valued(
      'N',
      `Keep up to this many different stacks (default: ${DEFAULTS.maxStacks})`,
    ),
    'max-sites': valued(
      'N',
      `Keep up to this many combinations of a stack and its labels (default: ${DEFAULTS.maxSites})`,
    ),
    'max-memory': valued(
      'SIZE',
      'Let the tracer take at most this much kernel memory. If it needs more, its figures become estimates',
    ),
    'max-objects': valued(
      'N',
      'Follow up to this many slab or per-CPU objects at once (default: one for each 16 KiB of RAM)',
    ),
  }),
};

export const IDLE_FLAGS: FlagSet = {
  idle: switched(
    "Also tell pages that nothing reads or writes from active ones. It needs DAMON, the kernel's access monitor",
  ),
  ...tuning({
    'idle-aggregate': valued(
      'TIME',
      'With --idle: memory is idle once it goes untouched for this long (default: 2s)',
    ),
    'idle-sample': valued(
      'TIME',
      'With --idle: look for accesses this often (default: an eighth of --idle-aggregate)',
    ),
    'idle-regions': valued(
      'MIN,MAX',
      'With --idle: watch memory as this many regions. More are finer and use more CPU (default: 1000,4000)',
    ),
  }),
};

export const VMLINUX_FLAG = valued(
  'FILE',
  "Take source files and line numbers from this file of the kernel's debug info",
);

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
  top: valued('N', 'Show only the largest N'),
  'group-by': valued('KEY', `Add up by one of: ${GROUP_KEYS.join(', ')}`),
  skip: valued(
    'REGEXP',
    'Count the memory of functions whose whole name matches as that of their callers',
  ),
};

export const VIEW_FLAGS: FlagSet = {
  threshold: valued('PAGES', 'Show only stacks that hold at least this many pages'),
  sort: valued('KEY', 'Rank by pages (the size; default) or by times (the number of allocations)'),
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
    output: valued('FILE', 'Write to this file (- is stdout). Its extension picks the format', 'o'),
    format: valued('FORMAT', `One of: ${formats.join(', ')}`),
  };
}

export const OUTPUT_FLAGS = reportFlags(FORMATS);

export function outputFrom(given: Arguments): { path?: string; format?: Format } {
  return { path: given.text('output'), format: given.choice('format', FORMATS) };
}
