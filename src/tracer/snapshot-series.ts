import { setTimeout as sleep } from 'node:timers/promises';
import type { Profile } from '../profile/model';
import { DAY_MS } from '../support/units';
import type { PageTracer } from './page-tracer';

// On a host with terabytes, a snapshot takes long enough to matter.
const LEAST_REST_PER_WORK = 9;

/** A snapshot about every `intervalMs` and at least daily, until the signal. */
export async function* snapshotsOf(
  tracer: Pick<PageTracer, 'snapshot'>,
  intervalMs: number,
  signal: AbortSignal,
  leastRestPerWork = LEAST_REST_PER_WORK,
): AsyncGenerator<Profile> {
  for (let workMs = 0; ;) {
    const restMs = Math.max(intervalMs - workMs, workMs * leastRestPerWork);
    await sleep(Math.min(restMs, DAY_MS), undefined, { signal }).catch(() => undefined);
    if (signal.aborted) return;
    const started = performance.now();
    const profile = await tracer.snapshot();
    workMs = performance.now() - started;
    if (!signal.aborted) yield profile;
  }
}
