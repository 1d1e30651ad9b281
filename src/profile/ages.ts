const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

/** Where the buckets of the `age` label start, after 0. */
export const AGE_STEPS: readonly number[] = [
  ...[1, 2, 5, 10, 30].map((count) => count * SECOND),
  ...[1, 2, 5, 10, 30].map((count) => count * MINUTE),
  ...[1, 2, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 30].map((count) => count * DAY),
];

/** A minimum age is always a limit itself, so that filtering by it is exact. */
export function ageLimits(labelled: boolean, minAge = 0): number[] {
  const limits = new Set(labelled ? AGE_STEPS : []);
  if (minAge > 0) limits.add(minAge);
  return [...limits].sort((a, b) => a - b);
}
