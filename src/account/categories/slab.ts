import type { Category, Part } from '../model';
import { bytesIn, category, countedPart, estimatedPart } from '../parts';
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

/** What anyone may read, where the caches need root. `listed` are those of them that are known. */
function coarseParts(readings: Readings, listed: readonly Part[] = []): Part[] {
  const { meminfo = {}, negativeDentries: count = 0 } = readings;
  const unlisted = (bytes: number | undefined, isReclaimable: boolean): number =>
    Math.max(
      0,
      (bytes ?? 0) - bytesIn(listed.filter((part) => part.isReclaimable === isReclaimable)),
    );
  const [reclaimable, unreclaimable] = [
    unlisted(meminfo.SReclaimable, true),
    unlisted(meminfo.SUnreclaim, false),
  ];
  const negative = Math.min(reclaimable, count * USUAL_DENTRY_BYTES);
  const isReclaimable = true;
  return [
    listed.length > 0
      ? estimatedPart('other', 'other unreclaimable', unreclaimable, { isReclaimable: false })
      : countedPart('other', 'unreclaimable', unreclaimable, { isReclaimable: false }),
    estimatedPart('negative-dentries', 'negative dentries', negative, { count, isReclaimable }),
    estimatedPart('other', 'other reclaimable', reclaimable - negative, { isReclaimable }),
  ];
}

/** slabtop and an OOM report list only some of the caches, which keep the sizes that they give. */
function ofSomeCaches(
  readings: Readings,
  bytes: number | undefined,
  caches: readonly Part[],
): Category | undefined {
  const left = Math.max(0, (bytes ?? 0) - bytesIn(caches));
  const others = category('slab', left, coarseParts(readings, caches))?.parts ?? [];
  const parts = [...caches, ...others.filter(({ type }) => type !== 'rest')];
  return category('slab', bytes, parts, { rest: 'caches that are not listed' });
}

export function slab(readings: Readings): Category | undefined {
  const bytes = meminfoSum(readings, 'Slab');
  const caches = readings.slabCaches;
  if (!caches)
    return bytes === undefined ? undefined : category('slab', bytes, coarseParts(readings));
  const parts = caches.map((cache) => cachePart(cache, readings));
  if (readings.paste?.hasAllCaches === false) return ofSomeCaches(readings, bytes, parts);

  // Slab also counts each kmalloc of more than two pages, which belongs to no cache.
  const whole = category('slab', bytes, parts, { rest: LARGE_KMALLOC });
  const retyped = (part: Part): Part =>
    part.type === 'rest' ? { ...part, type: 'large-kmalloc', basis: 'estimated' } : part;
  return whole && { ...whole, parts: whole.parts.map(retyped) };
}
