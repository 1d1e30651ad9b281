// The flags that mean the same in every command.
import { FORMATS, type Format, type View } from '../formats/render';
import { invalidOption, reasonOf } from '../profile/errors';
import type { Filter } from '../profile/filter';
import { GROUP_KEYS, SORT_KEYS } from '../profile/group';
import { KINDS } from '../profile/model';
import { DEFAULT_MAX_SITES, DEFAULT_MAX_STACKS, OPTION_CHECKS, UNWIND_MODES, wholeNumber } from '../tracer/options';
import type { LabelName, TracerOptions } from '../tracer/options';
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
  labels: valued('Also tell allocations apart by: pid, cgroup, node, age'),
};

export function filterFrom(given: Arguments): Filter {
  return {
    pid: given.numbers('pid', OPTION_CHECKS.pid),
    comm: given.list('comm', OPTION_CHECKS.comm),
    cgroup: given.text('cgroup'),
    minOrder: given.number('min-order', OPTION_CHECKS.minOrder),
    minAge: given.duration('min-age', 0),
    kind: given.list('kind', OPTION_CHECKS.kind),
  };
}

/** Grouping by a label asks for it too. */
export function labelsFrom(given: Arguments): LabelName[] {
  const groupBy = given.choice('group-by', GROUP_KEYS);
  const needed = groupBy === 'pid' || groupBy === 'cgroup' ? [groupBy] : [];
  return [...(given.list('labels', OPTION_CHECKS.labels) ?? []), ...needed];
}

export const TRACER_FLAGS: FlagSet = {
  'sample-rate': valued('Record about one allocation for each this many bytes: 512KiB'),
  unwind: valued('remember stacks (default), always unwind, or check one against the other'),
  'no-hooks': switched('Do without the optional fentry and fexit hooks'),
  'max-stacks': valued(`Distinct stacks to make room for (default: ${DEFAULT_MAX_STACKS})`),
  'max-sites': valued(`Stacks with their labels to make room for (default: ${DEFAULT_MAX_SITES})`),
  'max-memory': valued('Take at most this much kernel memory, estimating if need be: 256MiB'),
};

export function tracerOptionsFrom(given: Arguments): TracerOptions {
  return {
    ...filterFrom(given),
    labels: labelsFrom(given),
    sampleRate: given.size('sample-rate', OPTION_CHECKS.sampleRate),
    unwind: given.choice('unwind', UNWIND_MODES),
    hooks: !given.isSet('no-hooks'),
    maxStacks: given.number('max-stacks', OPTION_CHECKS.maxStacks),
    maxSites: given.number('max-sites', OPTION_CHECKS.maxSites),
    maxMemory: given.size('max-memory', OPTION_CHECKS.maxMemory),
  };
}

export const VIEW_FLAGS: FlagSet = {
  threshold: valued('Only stacks that hold at least this many pages'),
  top: valued('Only the largest N'),
  sort: valued('Largest by pages (default) or by times allocated'),
  'group-by': valued(`Sum by ${GROUP_KEYS.join(', ')}`),
  skip: valued('Treat functions that match this regular expression as allocator helpers'),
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
  };
}

export const OUTPUT_FLAGS: FlagSet = {
  output: valued('Write to this file, whose extension picks the format; - is stdout', 'o'),
  format: valued(FORMATS.join(', ')),
};

export function outputFrom(given: Arguments): { path?: string; format?: Format } {
  return { path: given.text('output'), format: given.choice('format', FORMATS) };
}
