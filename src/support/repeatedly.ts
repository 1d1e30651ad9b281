import { setTimeout as sleep } from 'node:timers/promises';
import { DAY_MS } from './units';

// On a host with terabytes, a snapshot or a reading takes long enough to matter.
export const LEAST_REST_PER_WORK = 9;
const SHORTEST_USEFUL_WATCH_MS = 20_000;

/** A fixed time, or one that depends on the time since the start, and on how long the work took. */
export type Interval = number | ((elapsedMs: number, workMs: number) => number);

/** The results of `work`, about once in each interval and at least daily, until the signal. */
export async function* repeatedly<Result>(
  work: () => Result | Promise<Result>,
  interval: Interval,
  signal: AbortSignal,
  leastRestPerWork = LEAST_REST_PER_WORK,
): AsyncGenerator<Result> {
  const first = performance.now();
  for (let workMs = 0; ;) {
    const intervalMs =
      typeof interval === 'number' ? interval : interval(performance.now() - first, workMs);
    const restMs = Math.max(intervalMs - workMs, workMs * leastRestPerWork);
    await sleep(Math.min(restMs, DAY_MS), undefined, { signal }).catch(() => undefined);
    if (signal.aborted) return;
    const started = performance.now();
    const result = await work();
    workMs = performance.now() - started;
    if (!signal.aborted) yield result;
  }
}

/** Short ones at first, so that a watch which is ended early still has about `count` results. */
export function wideningIntervals(
  durationMs: number,
  count: number,
): (elapsedMs: number) => number {
  return (elapsedMs) => Math.min(durationMs, Math.max(SHORTEST_USEFUL_WATCH_MS, elapsedMs)) / count;
}
