// The piles of kernel objects that a cgroup's processes hold.
import { formatBytes } from '../../../../support/units';
import type { Context } from '../../context';
import { observationOnPile } from '../../piles';
import { bytesOf, type CgroupFacts, type Occupant } from './occupant';

// Some of a pile is charged to nobody, and one that is far larger than the cgroup is charged elsewhere.
const MOST_SHARE_OF_CHARGED = 2;

export function ofPiles(facts: CgroupFacts, context: Context): Occupant[] {
  const charged = bytesOf(facts, 'slab', 'kernel-stack', 'page-table', 'vmalloc', 'unaccounted');
  return facts.members.piles
    .filter(({ bytes, queuedBytes = 0 }) => bytes - queuedBytes <= MOST_SHARE_OF_CHARGED * charged)
    .filter(({ bytes, queuedBytes = 0 }) => queuedBytes < bytes / 2)
    .map((pile) => {
      const { isMinor, ...observation } = observationOnPile(context, pile, formatBytes(pile.bytes));
      return { ...observation, bytes: Math.min(charged, pile.bytes) };
    });
}
