// Checks that parsed JSON has the shape that its type claims.
import * as v from 'valibot';
import { corrupt } from '../../support/errors';

export const text = v.string('text');
export const flag = v.boolean('true or false');
export const number = v.message(
  v.pipe(v.number(), v.gtValue(-(2 ** 63)), v.ltValue(2 ** 63)),
  'a number',
);
export const count = v.message(v.pipe(v.number(), v.safeInteger()), 'a whole number');

export function all<Schema, Name extends string>(
  schema: Schema,
  ...names: Name[]
): Record<Name, Schema> {
  return Object.fromEntries(names.map((name) => [name, schema])) as Record<Name, Schema>;
}

export function parseStored<Value>(
  schema: v.GenericSchema<unknown, Value>,
  value: unknown,
  what = 'the profile',
): Value {
  const message = ({ expected }: v.BaseIssue<unknown>): string =>
    ({ Object: 'an object', Array: 'a list' })[String(expected)] ?? String(expected);
  const result = v.safeParse(schema, value, { abortEarly: true, message });
  if (result.success) return result.output;
  const [{ path = [], input, message: expected }] = result.issues;
  const place = path.map(({ key }) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`));
  throw corrupt(
    `${what}${place.join('')} is ${input === undefined ? 'missing' : `not ${expected}`}`,
  );
}
