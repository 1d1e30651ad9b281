import type { Values } from './model';

export type Tally = { -readonly [Name in keyof Values]: number };

export function emptyTally(): Tally {
  return { allocObjects: 0, allocBytes: 0, inuseObjects: 0, inuseBytes: 0 };
}

export function addTo(tally: Tally, values: Values, sign = 1): void {
  tally.allocObjects += sign * values.allocObjects;
  tally.allocBytes += sign * values.allocBytes;
  tally.inuseObjects += sign * values.inuseObjects;
  tally.inuseBytes += sign * values.inuseBytes;
}

export function sum(all: Iterable<Values>): Values {
  const tally = emptyTally();
  for (const values of all) addTo(tally, values);
  return tally;
}

export function isZero(values: Values): boolean {
  return !(values.allocObjects || values.allocBytes || values.inuseObjects || values.inuseBytes);
}
