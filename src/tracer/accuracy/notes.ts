// What a reader must know about how a trace was taken.
import { DAY_MS, formatBytes } from '../../support/units';
import type { Probes } from '../bpf/load';

export function methodNotes({ settings, plan, programs }: Probes): string[] {
  const isSlab = settings.allocator === 'slab';
  return [
    `${isSlab ? 'Objects' : 'Pages'} allocated before the start are not included.`,
    isSlab &&
      !programs.includes('on_objects_free') &&
      'Bulk frees and kfree_rcu are not seen here, and can pass for a leak. Owners known to use them are marked as not accurate.',
    settings.sampleRate > 0 &&
      `Values are estimates, scaled from one sample for each ${formatBytes(settings.sampleRate)}.`,
    plan.frameShift > 0 &&
      `In-use values are estimates, scaled from one page frame in ${2 ** plan.frameShift} to fit --max-memory.`,
  ].filter((note) => typeof note === 'string');
}

// native/scan.cc keeps a sliver of the range for pages that are allocated during a scan.
const SHARE_FOR_THE_PAST = 1 - 2 ** -10;

/** A slot has room for so many jiffies: over two years' worth, at 1,000 a second. */
export function ageWarnings(
  { layouts, jiffyMs }: Pick<Probes, 'layouts' | 'jiffyMs'>,
  durationMs: number,
): string[] {
  const oldestMs = 2 ** layouts.constant('time_bits') * SHARE_FOR_THE_PAST * jiffyMs;
  if (durationMs < oldestMs) return [];
  const days = Math.floor(oldestMs / DAY_MS);
  return [`Ages start again from 0 after ${days} days, so the oldest memory can pass for new.`];
}
