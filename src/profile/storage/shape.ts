// Checks that parsed JSON has the shape that its type claims.
import { corrupt } from '../../support/errors';

export type Shape = (value: unknown, path: string) => void;

function is(what: string, test: (value: unknown) => boolean): Shape {
  return (value, path) => {
    if (!test(value)) throw corrupt(`${path} is not ${what}`);
  };
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const text = is('text', (value) => typeof value === 'string');
export const flag = is('true or false', (value) => typeof value === 'boolean');
export const number = is(
  'a number',
  (value) => Number.isFinite(value) && Math.abs(value as number) < 2 ** 63,
);
export const count = is('a whole number', Number.isSafeInteger);
export const address = is(
  'an address',
  (value) => typeof value === 'string' && /^0x[0-9a-f]{1,16}$/.test(value),
);

export function among(choices: readonly unknown[]): Shape {
  return is(`one of ${choices.join(', ')}`, (value) => choices.includes(value));
}

export function optional(shape: Shape): Shape {
  return (value, path) => {
    if (value !== undefined) shape(value, path);
  };
}

export function list(shape: Shape): Shape {
  return (value, path) => {
    is('a list', Array.isArray)(value, path);
    (value as unknown[]).forEach((each, index) => shape(each, `${path}[${index}]`));
  };
}

/** Fields that are not named are let through, as a later release may add some. */
export function record(fields: Readonly<Record<string, Shape>>): Shape {
  const entries = Object.entries(fields);
  return (value, path) => {
    if (!isObject(value)) throw corrupt(`${path} is not an object`);
    for (const [name, shape] of entries) shape(value[name], `${path}.${name}`);
  };
}

export function all(shape: Shape, ...names: string[]): Record<string, Shape> {
  return Object.fromEntries(names.map((name) => [name, shape]));
}
