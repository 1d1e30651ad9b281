// The objects in a slab, and the cgroups that they are charged to.
import type { Layout } from './layout';
import { NULL, withoutFlags, type Address, type KernelMemory, type Slab } from './memory';
import { UNREADABLE } from './window';

export const SLAB_OBJECT_FIELDS = {
  objects: 'slab.objects',
  objectBytes: 'kmem_cache.size',
  padding: 'kmem_cache.red_left_pad',
  // An array with an entry for each object, which was renamed in Linux 6.10.
  charges: 'slab.obj_exts|slab.memcg_data?',
  entry: 'slabobj_ext?',
  // In Linux 7 the entries may be in the objects' padding, or a slab may have none for cgroups.
  stride: 'slab.stride?',
  areInObjects: 'slab.obj_exts_in_object?',
  hasCgroups: 'slab.obj_exts_needs_objcg?',
  // There an entry's size no longer has room for a tag, which only allocation profiling adds.
  tag: 'slabobj_ext._ctref?',
} as const;

const POINTER_BYTES = 8;
// No slab is larger than this many pages.
const MOST_PAGES = 1024;

export interface SlabObjects {
  readonly first: Address;
  readonly count: number;
  /** From one to the next. */
  readonly objectBytes: number;
}

export class Slabs {
  private readonly layout: Layout<typeof SLAB_OBJECT_FIELDS>;
  private readonly caches = new Map<Address, { objectBytes: number; padding: number }>();

  constructor(private readonly memory: KernelMemory) {
    this.layout = memory.layout(SLAB_OBJECT_FIELDS);
  }

  /** Throws if no slab starts there any more. */
  startingAt(frame: number): Slab {
    const slab = this.memory.slabAt(frame * this.memory.pageSize);
    if (slab.frame !== frame) throw UNREADABLE;
    return slab;
  }

  objectBytesOf(cache: Address): number {
    return this.describe(cache).objectBytes;
  }

  /** Those that are free too. */
  objectsIn(slab: Slab): SlabObjects {
    const { memory } = this;
    const { objectBytes, padding } = this.describe(slab.cache);
    const count = memory.slabNumber(slab, this.layout.objects);
    if (count * objectBytes > MOST_PAGES * memory.pageSize) throw UNREADABLE;
    return { first: slab.frame * memory.pageSize + padding, count, objectBytes };
  }

  /** The obj_cgroup of each object, or NULL for one that is free or not charged. Empty if none is. */
  chargesIn(slab: Slab): Address[] {
    const { memory, layout } = this;
    const { charges, hasCgroups } = layout;
    if (!charges || (hasCgroups && !memory.slabNumber(slab, hasCgroups))) return [];
    const marked = memory.slabPointer(slab, charges);
    if (marked <= NULL) return [];
    const { count, objectBytes } = this.objectsIn(slab);
    const first = withoutFlags(marked);
    const stride = this.strideOf(slab, objectBytes, first, count);
    const owners: Address[] = [];
    for (let index = 0; index < count; index++)
      owners.push(memory.pointerAt(first + index * stride));
    return owners;
  }

  private strideOf(slab: Slab, objectBytes: number, first: Address, count: number): number {
    const { memory } = this;
    const { stride, areInObjects, entry, tag } = this.layout;
    if (stride) return memory.slabNumber(slab, stride);
    if (areInObjects && memory.slabNumber(slab, areInObjects)) return objectBytes;
    if (!tag) return entry?.size ?? POINTER_BYTES;
    // Whether profiling is on shows in every second word: a tag is in the kernel's image, not in RAM.
    for (let index = 1; index < count; index += 2)
      if (memory.pointerAt(first + index * POINTER_BYTES) < NULL) return 2 * POINTER_BYTES;
    return POINTER_BYTES;
  }

  private describe(cache: Address): { objectBytes: number; padding: number } {
    let known = this.caches.get(cache);
    if (!known) {
      const objectBytes = this.memory.unsigned(cache, this.layout.objectBytes);
      const padding = this.memory.unsigned(cache, this.layout.padding);
      if (objectBytes < POINTER_BYTES || padding >= objectBytes) throw UNREADABLE;
      this.caches.set(cache, (known = { objectBytes, padding }));
    }
    return known;
  }
}
