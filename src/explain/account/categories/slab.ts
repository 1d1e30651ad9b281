import { LARGE_KMALLOC } from '../../../growth/places';
import type { Category, Part } from '../../model';
import { bytesIn, category, countedPart, estimatedPart } from '../parts';
import { dentryParts } from '../paths';
import type { Contents } from '../../readings/contents';
import { isPartial, meminfoSum, type Readings } from '../../readings/readings';
import type { SlabCache } from '../../../kernel-files/counters';

// For where /sys/kernel/slab does not say.
const RECLAIMABLE_NAMES =
  /^(dentry|buffer_head|radix_tree_node|extent_status|dquot|kmalloc-rcl-.*|xfs_(inode|ili|buf)|ovl_inode|btrfs_inode|fuse_inode|(?!shmem|hugetlbfs|mqueue)\w*inode_cache)$/;

// ZFS shrinks these with its ARC, though it does not mark them as reclaimable.
const OF_ZFS_ARC =
  /^(zio_(data_)?buf\w*|dnode_t|dmu_buf_impl_t|arc_buf\w*|abd_t|sa_cache|zfs_znode_cache)$/;

/** A sample that falls short of a counter by more than this has missed a part of what is counted. */
export const MOST_STRETCH = 1.2;

/** A name that is too long for its dentry is in a cache that holds little else. */
function negativeDentriesIn(cache: SlabCache, readings: Readings): Part | undefined {
  const { negativeDentries: count = 0, slabCaches } = readings;
  const { name, bytes, objectBytes } = cache;
  if (count > 0 && name === 'dentry')
    return estimatedPart(
      'negative-dentries',
      'negative dentries',
      Math.min(bytes, count * objectBytes),
      { count },
    );
  if (count === 0 || !name.startsWith('kmalloc-rcl-')) return undefined;
  const all = slabCaches?.find((each) => each.name === 'dentry');
  const share = all ? Math.min(1, count / (all.objects ?? all.bytes / all.objectBytes)) : 0;
  return share * bytes >= 1
    ? estimatedPart('negative-dentries', 'names of negative dentries', share * bytes)
    : undefined;
}

export function isReclaimable(cache: Pick<SlabCache, 'name' | 'isReclaimable'>): boolean {
  return OF_ZFS_ARC.test(cache.name) || (cache.isReclaimable ?? RECLAIMABLE_NAMES.test(cache.name));
}

/** What a cache has for the files that exist, by folder. It is scaled, and cut down to `mostBytes`. */
export function dentryPartsOf(
  contents: Contents | undefined,
  cache: string,
  mostBytes: number,
  scale = 1,
): Part[] {
  const own = contents?.dentries.filter((each) => each.cache === cache && each.state !== 'missing');
  if (!own?.length || mostBytes <= 0) return [];
  return dentryParts(own, contents?.containerRoots, Math.min(scale, mostBytes / bytesIn(own)));
}

/** The kernel counts them exactly, so the sample gives only their shares. */
function withFolders(negative: Part, cache: string, contents?: Contents): Part {
  const own = contents?.dentries.filter((each) => each.cache === cache && each.state === 'missing');
  if (!own?.length) return negative;
  const scale = Math.min(MOST_STRETCH, negative.bytes / bytesIn(own));
  return { ...negative, parts: dentryParts(own, contents?.containerRoots, scale) };
}

function cachePart(cache: SlabCache, readings: Readings): Part {
  const { name, bytes, objects, aliases = [] } = cache;
  const { contents, pointerHints } = readings;
  const hint = pointerHints?.get(name);
  const negative = negativeDentriesIn(cache, readings);
  const parts = [
    ...(negative ? [withFolders(negative, name, contents)] : []),
    ...dentryPartsOf(contents, name, bytes - (negative?.bytes ?? 0)),
  ];
  return countedPart('cache', name, bytes, {
    ...(objects !== undefined && { count: objects }),
    ...(aliases.length > 0 && { aliases }),
    isReclaimable: isReclaimable(cache),
    ...(hint && { hint }),
    ...(parts.length > 0 && { parts }),
  });
}

// On 64-bit kernels.
const USUAL_DENTRY_BYTES = 192;

/** What anyone may read, where the caches need root. `listed` are those of them that are known. */
function coarseParts(readings: Readings, listed: readonly Part[] = []): Part[] {
  const { meminfo = {}, negativeDentries: count = 0, zfsArc } = readings;
  const unlisted = (bytes = 0, isListed: (part: Part) => boolean | undefined): number =>
    Math.max(0, bytes - bytesIn(listed.filter(isListed)));
  const isOfArc = ({ name }: Part): boolean => OF_ZFS_ARC.test(name);
  const reclaimable = unlisted(
    meminfo.SReclaimable,
    (part) => part.isReclaimable && !isOfArc(part),
  );
  const unmarked = unlisted(meminfo.SUnreclaim, (part) => !part.isReclaimable || isOfArc(part));
  const ofArc = Math.min(unmarked, unlisted(zfsArc && zfsArc.bytes - zfsArc.pageBytes, isOfArc));
  const unreclaimable = unmarked - ofArc;
  const negative = Math.min(reclaimable, count * USUAL_DENTRY_BYTES);
  return [
    estimatedPart('zfs-arc', "ZFS's ARC", ofArc, { isReclaimable: true }),
    listed.length > 0 || ofArc > 0
      ? estimatedPart('other', 'other unreclaimable', unreclaimable, { isReclaimable: false })
      : countedPart('other', 'unreclaimable', unreclaimable, { isReclaimable: false }),
    estimatedPart('negative-dentries', 'negative dentries', negative, {
      count,
      isReclaimable: true,
    }),
    estimatedPart('other', 'other reclaimable', reclaimable - negative, { isReclaimable: true }),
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
  if (isPartial(readings, 'slabCaches')) return ofSomeCaches(readings, bytes, parts);

  // Slab also counts each kmalloc of more than two pages, which belongs to no cache.
  const whole = category('slab', bytes, parts, { rest: LARGE_KMALLOC });
  const retyped = (part: Part): Part =>
    part.type === 'rest' ? { ...part, type: 'large-kmalloc', basis: 'estimated' } : part;
  return whole && { ...whole, parts: whole.parts.map(retyped) };
}
