import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Profile } from '../profile/model';
import { sum } from '../profile/values';
import { formatDuration } from '../support/units';
import type { PageTracer } from '../tracer/page-tracer';
import { say } from './terminal/terminal';

// kfree_rcu gathers objects for up to five seconds, and then waits for a grace period.
const DEFERRED_FREES = { waitMs: 10_000, pollMs: 500 };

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
