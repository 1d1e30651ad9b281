// Validates what callers pass in, before any native code sees it.
import { invalidOption } from './errors';

export type Check<Value> = (value: unknown, name: string) => Value;

function shown(value: unknown): string {
  return typeof value === 'string' ? JSON.stringify(value) : String(value);
}

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): Check<number> {
  return (value, name) => {
    if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most)
      return value;
    const range =
      most === Number.MAX_SAFE_INTEGER ? `${least} or more` : `from ${least} to ${most}`;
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

export function listOf<Value>(check: Check<Value>, mayBeEmpty = false): Check<Value[]> {
  return (value, name) => {
    const list: unknown[] = Array.isArray(value) ? value : [value];
    if (list.length === 0 && !mayBeEmpty) throw invalidOption(`${name} must not be an empty list`);
    return list.map((each) => check(each, name));
  };
}

/** For a token or a header, which a message must not repeat. */
export const secretText: Check<string> = (value, name) => {
  if (typeof value === 'string' && /^[ -~]+$/.test(value)) return value;
  throw invalidOption(`${name} must be one line of printable ASCII, and not empty`);
};

export type Checked<Checks extends Record<string, Check<unknown>>> = {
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
      throw invalidOption(
        `unknown option ${name}; the options are ${Object.keys(checks).join(', ')}`,
      );
    if (value !== undefined) checked[name] = check(value, name);
  }
  return checked as Checked<Checks>;
}
