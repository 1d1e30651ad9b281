// Which slab sites may count objects that were freed without an event.
import type { Labels } from '../profile/model';
import type { Probes } from './probes';

// The caches that mm/, lib/, net/ and io_uring/ hand to kmem_cache_free_bulk or kfree_rcu.
const FREED_IN_BULK = new Set(['skbuff_head_cache', 'maple_node', 'fq_flow_cache', 'io_kiocb']);
const NEGLIGIBLE_SHARE = 0.01;

export function doubtTest({
  settings,
  programs,
}: Probes): (labels: Labels, missedFrees: number, held: number) => boolean {
  if (settings.allocator !== 'slab') return () => false;
  // With the hook, only a dropped event is missed, and says nothing about the site's other objects.
  if (programs.includes('on_objects_free'))
    return (_, missedFrees, held) => missedFrees > held * NEGLIGIBLE_SHARE;
  return ({ cache = '' }, missedFrees) => missedFrees > 0 || FREED_IN_BULK.has(cache);
}
