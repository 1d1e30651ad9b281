// What a pile takes, and where in the account that is. The sizes of objects are this host's own.
import { LARGE_KMALLOC, placeKey } from '../../growth/places';
import type { SlabCache } from '../../kernel-files/counters';
import { memoized } from '../../support/memoized';
import type { Share } from '../readings/piles';
import type { Readings } from '../readings/readings';

// SLUB makes a slab no larger than this if an object fits, and what is left at its end is lost.
const LARGEST_USUAL_SLAB_BYTES = 2 ** 15;
// Most slabs are smaller, and lose up to this much more.
const MOST_IN_SMALL_SLAB = 1.04;
const SMALLEST_KMALLOC_BYTES = 8;
// The only sizes of kmalloc that are not powers of two.
const ODD_KMALLOC_BYTES = [96, 192];
const DESCRIPTOR_BYTES = 8;
/** The caches in which packets have their descriptors and their heads. */
const PACKET_CACHES = /^(skbuff_|kmalloc(-\w+)*-(512|[1248]k)$)/;
// Filesystems whose inodes are in memory whether or not anything holds them.
const ALWAYS_IN_MEMORY = /^(shmem|hugetlbfs|mqueue)_/;

type Host = Pick<Readings, 'slabCaches' | 'pageSize' | 'possibleCpus'>;

const cachesByName = memoized(
  (caches: readonly SlabCache[]): ReadonlyMap<string, SlabCache> =>
    new Map(
      caches.flatMap((cache) =>
        [cache.name, ...(cache.aliases ?? [])].map((name) => [name, cache]),
      ),
    ),
);

/** Each matches by its own name, or by that of a cache that is merged into it. Largest first. */
export function cachesNamed({ slabCaches }: Host, name: string | RegExp): SlabCache[] {
  if (!slabCaches) return [];
  const known = cachesByName(slabCaches);
  const names = typeof name === 'string' ? [name] : [...known.keys()].filter((is) => name.test(is));
  return [...new Set(names.flatMap((each) => known.get(each) ?? []))].sort(
    (a, b) => b.bytes - a.bytes,
  );
}

/** What kmalloc hands out for a request of so many bytes. */
export function kmallocBytes(wanted: number): number {
  const power = 2 ** Math.ceil(Math.log2(Math.max(SMALLEST_KMALLOC_BYTES, wanted)));
  return ODD_KMALLOC_BYTES.find((size) => wanted <= size && size < power) ?? power;
}

export const inodeCacheOf = (filesystem: string): RegExp =>
  new RegExp(
    `^${{ tmpfs: 'shmem', overlay: 'ovl', nfs4: 'nfs' }[filesystem] ?? filesystem.replace(/\W.*/, '')}_inode(_cache)?$`,
  );

/** With its share of the room that is lost in a slab. Free places are not any one holder's. */
function bytesOfOne({
  objectBytes,
  bytes = 0,
  objects = 1,
}: Pick<SlabCache, 'objectBytes'> & Partial<SlabCache>): number {
  const perSlab = Math.floor(LARGEST_USUAL_SLAB_BYTES / objectBytes);
  const least = perSlab > 0 ? LARGEST_USUAL_SLAB_BYTES / perSlab : kmallocBytes(objectBytes);
  return Math.max(least, Math.min(bytes / Math.max(1, objects), MOST_IN_SMALL_SLAB * objectBytes));
}

/** Each method adds to it. A count need not be whole, as it may come from a sample. */
export class Cost {
  bytes = 0;
  /** It rests on a guess that can be far out. */
  isRough = false;
  private readonly byPlace = new Map<string, Share>();

  constructor(private readonly host: Host) {}

  get shares(): Share[] {
    return [...this.byPlace.values()].map((share) => ({ ...share, bytes: Math.ceil(share.bytes) }));
  }

  /** `usualBytes` is an object's size where the caches cannot be read. */
  objects(name: string | RegExp, count: number, usualBytes: number): this {
    const [cache] = cachesNamed(this.host, name);
    return this.memory(
      'slab',
      count * bytesOfOne(cache ?? { objectBytes: usualBytes }),
      cache?.name,
    );
  }

  /** For a cache that only some kernels have, or that may have fewer. It adds no more than is there. */
  objectsIfAny(name: string | RegExp, count: number): this {
    const [cache] = cachesNamed(this.host, name);
    return cache ? this.objects(name, Math.min(count, cache.objects ?? count), 0) : this;
  }

  kmalloc(wantedBytes: number, count: number): this {
    const size = kmallocBytes(wantedBytes);
    if (size > 2 * this.host.pageSize) return this.memory('slab', size * count, LARGE_KMALLOC);
    // Each size has several caches, and a large pile is in the largest of them.
    const suffix = size < 1024 ? size : `${size / 1024}k`;
    return this.objects(new RegExp(`^(kmalloc(-cg|-rnd-\\d+)?|msg_msg)-${suffix}$`), count, size);
  }

  /** For slab that is spread over caches in a way that is not known. */
  among(names: RegExp, bytes: number, mostShareOfOne = 1): this {
    for (const { name } of cachesNamed(this.host, names))
      this.note({ category: 'slab', part: name, bytes: bytes * mostShareOfOne, isAtMost: true });
    return this.memory('slab', bytes);
  }

  percpu(bytesPerCpu: number, count: number): this {
    const oneCopy = bytesPerCpu * count;
    // The kernel's records of who is charged for it take twice as much as one copy.
    return this.memory('percpu', oneCopy * (this.host.possibleCpus ?? 1)).memory(
      'vmalloc',
      2 * oneCopy,
    );
  }

  memory(category: Share['category'], bytes: number, part?: string): this {
    this.bytes += bytes;
    this.note({ category, bytes });
    if (part !== undefined) this.note({ category, part, bytes });
    return this;
  }

  /** For pages that the account has in one of these categories. */
  pages(bytes: number, ...categories: Share['category'][]): this {
    this.bytes += bytes;
    for (const category of categories) this.note({ category, bytes, isAtMost: true });
    return this;
  }

  /** For packets of which only the sum is known. Their pages are under `network` if the census has seen them. */
  buffers(bytes: number, mayBeUnaccounted = true): this {
    for (const category of [
      'network',
      ...(mayBeUnaccounted ? (['unaccounted'] as const) : []),
    ] as const)
      this.note({ category, bytes, isAtMost: true });
    return this.among(PACKET_CACHES, bytes);
  }

  /** The records of so many open files, without what each file is. */
  openFiles(count: number): this {
    this.objects('filp', count, 256).objectsIfAny('lsm_file_cache', count);
    return this.pages(DESCRIPTOR_BYTES * count, 'vmalloc');
  }

  dentries(count: number): this {
    return this.objects('dentry', count, 192);
  }

  inodes(cache: string | RegExp, count: number, usualBytes = 640): this {
    return this.objects(cache, count, usualBytes).objectsIfAny('lsm_inode_cache', count);
  }

  /** The inodes that the kernel could drop, if the pile did not hold them. */
  pinnedInodes(cache: string | RegExp | undefined, count: number): this {
    const [found] = cache ? cachesNamed(this.host, cache) : [];
    if (!found || ALWAYS_IN_MEMORY.test(found.name)) return this;
    return this.inodes(found.name, Math.min(count, found.objects ?? count));
  }

  add(other: Cost): this {
    this.bytes += other.bytes;
    this.isRough ||= other.isRough;
    for (const share of other.byPlace.values()) this.note(share);
    return this;
  }

  private note(share: Share): void {
    if (!(share.bytes > 0)) return;
    const known = this.byPlace.get(placeKey(share));
    const bytes = share.bytes + (known?.bytes ?? 0);
    // It is known as well as the larger of the two is.
    this.byPlace.set(placeKey(share), {
      ...(known && known.bytes > share.bytes ? known : share),
      bytes,
    });
  }
}
