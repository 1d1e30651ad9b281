import { formatBytes, listed } from '../../../support/units';
import { bytesIn, partName } from '../../account/parts';
import type { Context } from '../context';
import { findOwner } from '../next-step';
import type { Observation, Rule } from '../rule';
import { slabCache } from './slab-cache';

const LEAST_SHARE = { byCache: 0.1, cachesUnknown: 0.05 };

export function unreclaimableObservation(context: Context): Observation {
  const parts = context.partsOf('slab').filter(({ isReclaimable }) => isReclaimable === false);
  const caches = parts.filter(({ type }) => type === 'cache');
  const largest = caches
    .slice(0, 3)
    .map((cache) => `${partName(cache)} ${formatBytes(cache.bytes)}`);
  const bytes = bytesIn(parts);
  return {
    category: 'slab',
    part: parts.find(({ type }) => type === 'other'),
    bytes,
    lead: `Slab that the kernel cannot reclaim holds ${context.amount(bytes)}`,
    evidence: [largest.length > 0 && `The largest caches are ${listed(largest)}.`],
    next: findOwner(context, { allocator: 'slab' }, context.figureOf('slab')),
  };
}

/** For when no one cache stands out, or the caches could not be read. */
export const unreclaimableSlab: Rule = {
  id: 'unreclaimable-slab',
  severity: 'warning',
  yieldsToPiles: true,
  find(context, found) {
    // A list of only some caches can leave out the largest.
    const isRestLarge = context
      .partsOf('slab', 'other')
      .some(({ isReclaimable, bytes }) => !isReclaimable && bytes >= context.threshold());
    if (!isRestLarge && found.some(({ rule }) => rule === slabCache)) return [];
    const share = LEAST_SHARE[context.readings.slabCaches ? 'byCache' : 'cachesUnknown'];
    const leastBytes = context.threshold(share);
    return [{ ...unreclaimableObservation(context), leastBytes }].filter(
      ({ bytes }) => bytes >= leastBytes,
    );
  },
};
