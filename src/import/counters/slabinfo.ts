import type { SlabCache } from '../../account/readings';

// Name, active objects, objects, size, objects a slab, pages a slab, and at the end its slabs.
const ROW = /^(\S.*?) +(\d+) +\d+ +(\d+) +\d+ +(\d+) : tunables .* : slabdata +\d+ +(\d+) /gm;

/** A cache's size is that of its slabs, free objects included. */
export function parseSlabinfo(text: string, pageSize: number): SlabCache[] | undefined {
  // Names repeat, as when each mount or device makes a cache of its own.
  const caches = new Map<string, SlabCache>();
  for (const [, name = '', objects, size, pages, slabs] of text.matchAll(ROW)) {
    const soFar = caches.get(name);
    caches.set(name, {
      name,
      bytes: (soFar?.bytes ?? 0) + Number(slabs) * Number(pages) * pageSize,
      objects: (soFar?.objects ?? 0) + Number(objects),
      objectBytes: Number(size),
    });
  }
  return caches.size > 0 ? [...caches.values()] : undefined;
}
