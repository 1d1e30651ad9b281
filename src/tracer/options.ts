import { invalidOption } from '../profile/errors';
import type { Filter } from '../profile/filter';
import { KINDS, type Kind } from '../profile/model';

export const LABEL_NAMES = ['order', 'gfp', 'comm', 'kind', 'pid', 'cgroup', 'node', 'age'] as const;
export type LabelName = (typeof LABEL_NAMES)[number];

export const UNWIND_MODES = ['remember', 'always', 'check'] as const;
export type UnwindMode = (typeof UNWIND_MODES)[number];

export interface TracerOptions {
  /** Labels to record besides order, gfp, comm and kind, which are always there. */
  readonly labels?: readonly LabelName[];
  /** Only allocations by these processes, numbered as in the caller's pid namespace. */
  readonly pid?: number | readonly number[];
  /** Only allocations by threads with these names. */
  readonly comm?: string | readonly string[];
  /** Only allocations from this cgroup and those below it: its path, or its folder. */
  readonly cgroup?: string;
  readonly minOrder?: number;
  /** Only memory that has been held for this many milliseconds. */
  readonly minAge?: number;
  readonly kind?: Kind | readonly Kind[];
  /** Record about one allocation for each this many bytes. The default, 0, records all. */
  readonly sampleRate?: number;
  /** `remember` (the default) recognises known stacks, and `check` unwinds them as well. */
  readonly unwind?: UnwindMode;
  /** Set to false to do without the optional fentry and fexit hooks. */
  readonly hooks?: boolean;
  readonly maxStacks?: number;
  readonly maxSites?: number;
  /** A limit on kernel memory, in bytes. Past it, in-use values are estimated from some frames. */
  readonly maxMemory?: number;
}

export interface Settings {
  readonly labels: ReadonlySet<LabelName>;
  readonly filter: Filter;
  readonly sampleRate: number;
  readonly unwind: UnwindMode;
  readonly hooks: boolean;
  readonly maxStacks: number;
  readonly maxSites: number;
  readonly maxMemory: number;
}

export const DEFAULT_MAX_STACKS = 32_768;
export const DEFAULT_MAX_SITES = 65_536;
const MOST_ENTRIES = 4_194_304;
const PID_MAX_LIMIT = 4_194_304;

export type Check<Value> = (value: unknown, name: string) => Value;

function shown(value: unknown): string {
  return typeof value === 'string' ? JSON.stringify(value) : String(value);
}

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): Check<number> {
  return (value, name) => {
    if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most)
      return value;
    const range = most === Number.MAX_SAFE_INTEGER ? `${least} or more` : `from ${least} to ${most}`;
    throw invalidOption(`${name} must be a whole number ${range}, not ${shown(value)}`);
  };
}

export function oneOf<Choice>(choices: readonly Choice[]): Check<Choice> {
  return (value, name) => {
    if (choices.includes(value as Choice)) return value as Choice;
    throw invalidOption(`${name} must be one of ${choices.join(', ')}, not ${shown(value)}`);
  };
}

export const someText: Check<string> = (value, name) => {
  if (typeof value === 'string' && value !== '' && !value.includes('\0')) return value;
  throw invalidOption(`${name} must be some text, not ${shown(value)}`);
};

function listOf<Value>(check: Check<Value>, mayBeEmpty = false): Check<Value[]> {
  return (value, name) => {
    const list: unknown[] = Array.isArray(value) ? value : [value];
    if (list.length === 0 && !mayBeEmpty) throw invalidOption(`${name} must not be an empty list`);
    return list.map((each) => check(each, name));
  };
}

export const OPTION_CHECKS = {
  labels: listOf(oneOf(LABEL_NAMES), true),
  pid: listOf(wholeNumber(1, PID_MAX_LIMIT)),
  comm: listOf(someText),
  cgroup: someText,
  minOrder: wholeNumber(0, 30),
  minAge: wholeNumber(0),
  kind: listOf(oneOf(KINDS)),
  sampleRate: wholeNumber(0, 2 ** 30),
  unwind: oneOf(UNWIND_MODES),
  hooks: oneOf([true, false]),
  maxStacks: wholeNumber(1, MOST_ENTRIES),
  maxSites: wholeNumber(1, MOST_ENTRIES),
  maxMemory: wholeNumber(1),
} satisfies Record<keyof TracerOptions, Check<unknown>>;

type Checked<Checks extends Record<string, Check<unknown>>> = {
  [Name in keyof Checks]?: ReturnType<Checks[Name]>;
};

/** Refuses unknown names too: a misspelt filter would silently trace everything. */
export function checkOptions<Checks extends Record<string, Check<unknown>>>(
  options: unknown,
  checks: Checks,
): Checked<Checks> {
  if (typeof options !== 'object' || options === null || Array.isArray(options))
    throw invalidOption(`options must be an object, not ${shown(options)}`);
  const checked: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(options)) {
    const check = Object.hasOwn(checks, name) ? checks[name] : undefined;
    if (!check)
      throw invalidOption(`unknown option ${name}; the options are ${Object.keys(checks).join(', ')}`);
    if (value !== undefined) checked[name] = check(value, name);
  }
  return checked as Checked<Checks>;
}

export function settingsFrom(options: TracerOptions): Settings {
  const checked = checkOptions(options, OPTION_CHECKS);
  const { pid, comm, cgroup, minOrder, minAge, kind } = checked;
  const labels = new Set(checked.labels);
  if (pid) labels.add('pid');
  if (cgroup) labels.add('cgroup');
  return {
    labels,
    filter: { pid, comm, cgroup, minOrder, minAge, kind },
    sampleRate: checked.sampleRate ?? 0,
    unwind: checked.unwind ?? 'remember',
    hooks: checked.hooks ?? true,
    maxStacks: checked.maxStacks ?? DEFAULT_MAX_STACKS,
    maxSites: checked.maxSites ?? DEFAULT_MAX_SITES,
    maxMemory: checked.maxMemory ?? Infinity,
  };
}
