import type { Category, Part } from '../model';
import { category, countedPart, estimatedPart } from '../parts';
import { meminfoSum, type Readings, type SlabCache } from '../readings';

export const LARGE_KMALLOC = 'large kmalloc';
// For where /sys/kernel/slab does not say.
const RECLAIMABLE_NAMES =
  /^(dentry|buffer_head|radix_tree_node|extent_status|dquot|kmalloc-rcl-.*|xfs_(inode|ili|buf)|ovl_inode|btrfs_inode|fuse_inode|(?!shmem|hugetlbfs|mqueue)\w*inode_cache)$/;

function cachePart(cache: SlabCache, { negativeDentries, pointerHints }: Readings): Part {
  const { name, bytes, objects, objectBytes, aliases = [] } = cache;
  const hint = pointerHints?.get(name);
  const negative =
    name === 'dentry' &&
    negativeDentries &&
    estimatedPart(
      'negative-dentries',
      'negative dentries',
      Math.min(bytes, negativeDentries * objectBytes),
      { count: negativeDentries },
    );
  return countedPart('cache', name, bytes, {
    ...(objects !== undefined && { count: objects }),
    ...(aliases.length > 0 && { aliases }),
    isReclaimable: cache.isReclaimable ?? RECLAIMABLE_NAMES.test(name),
    ...(hint && { hint }),
    ...(negative && { parts: [negative] }),
  });
}

// On 64-bit kernels.
const USUAL_DENTRY_BYTES = 192;

/** What anyone may read, where the caches need root. */
function coarseParts(readings: Readings): Part[] {
  const { meminfo: { SReclaimable = 0, SUnreclaim } = {}, negativeDentries: count = 0 } = readings;
  const negative = Math.min(SReclaimable, count * USUAL_DENTRY_BYTES);
  const isReclaimable = true;
  return [
    countedPart('other', 'unreclaimable', SUnreclaim, { isReclaimable: false }),
    estimatedPart('negative-dentries', 'negative dentries', negative, { count, isReclaimable }),
    estimatedPart('other', 'other reclaimable', SReclaimable - negative, { isReclaimable }),
  ];
}

export function slab(readings: Readings): Category | undefined {
  const bytes = meminfoSum(readings, 'Slab');
  const caches = readings.slabCaches;
  if (!caches)
    return bytes === undefined ? undefined : category('slab', bytes, coarseParts(readings));

  // Slab also counts each kmalloc of more than two pages, which belongs to no cache.
  const parts = caches.map((cache) => cachePart(cache, readings));
  const whole = category('slab', bytes, parts, { rest: LARGE_KMALLOC });
  const retyped = (part: Part): Part =>
    part.type === 'rest' ? { ...part, type: 'large-kmalloc', basis: 'estimated' } : part;
  return whole && { ...whole, parts: whole.parts.map(retyped) };
}
