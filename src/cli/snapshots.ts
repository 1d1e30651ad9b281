import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Profile } from '../profile/model';
import { sum } from '../profile/values';
import { DAY_MS, formatDuration } from '../support/units';
import type { PageTracer } from '../tracer/page-tracer';
import { say } from './terminal/terminal';

// On a host with terabytes, a snapshot takes long enough to matter.
const LEAST_REST_PER_WORK = 9;
// kfree_rcu gathers objects for up to five seconds, and then waits for a grace period.
const DEFERRED_FREES = { waitMs: 10_000, pollMs: 500 };

/** A snapshot about every `intervalMs` and at least daily, until the signal. */
export async function* snapshotsOf(
  tracer: PageTracer,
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

/** What a module frees through RCU or a work queue is still in use when rmmod returns. */
export async function snapshotAfterUnloading(
  tracer: PageTracer,
  modules: readonly string[],
  isInterrupted: () => boolean,
): Promise<Profile> {
  let profile = await tracer.snapshot();
  const holdsMemory = (): boolean => sum(profile.samples).inuseBytes > 0;
  if (!holdsMemory() || modules.every((name) => existsSync(`/sys/module/${name}`))) return profile;
  say(
    `Waiting up to ${formatDuration(DEFERRED_FREES.waitMs)} for the frees that the kernel defers.`,
  );
  const end = performance.now() + DEFERRED_FREES.waitMs;
  while (holdsMemory() && !isInterrupted() && performance.now() < end) {
    await sleep(DEFERRED_FREES.pollMs);
    profile = await tracer.snapshot();
  }
  return profile;
}
