// What a reader must know about how a trace was taken.
import { formatBytes } from '../profile/units';
import type { Probes } from './probes';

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
