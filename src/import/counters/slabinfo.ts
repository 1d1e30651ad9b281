import type { SlabCache } from '../../account/readings';

export interface SlabinfoRow {
  readonly name: string;
  readonly objects: number;
  readonly objectBytes: number;
  /** Of all its slabs, free objects included. */
  readonly pages: number;
  /** How much of a page its objects fill. */
  readonly bytesPerPage: number;
}

// Name, active objects, objects, size, objects a slab, pages a slab, and at the end its slabs.
export const SLABINFO_ROW =
  /^(\S.{0,100}?) +(\d{1,12}) +(\d{1,12}) +(\d{1,9}) +([1-9]\d{0,8}) +([1-9]\d{0,5}) :(?: tunables.* : slabdata +\d+ +(\d{1,12}) | t[a-z]*\b|$)/;

export function parseSlabinfoRow(line: string): SlabinfoRow | undefined {
  const [, name, ...numbers] = SLABINFO_ROW.exec(line) ?? [];
  if (name === undefined) return undefined;
  const [objects = 0, capacity = 0, objectBytes = 0, perSlab = 1, pages = 1, slabs] =
    numbers.map(Number);
  return {
    name,
    objects,
    objectBytes,
    // Mail wraps a row before its count of slabs.
    pages: (slabs || Math.ceil(capacity / perSlab)) * pages,
    bytesPerPage: (objectBytes * perSlab) / pages,
  };
}

/** Names repeat, as when each mount or device makes a cache of its own. */
export function cachesByName(all: readonly SlabCache[]): SlabCache[] {
  const caches = new Map<string, SlabCache>();
  for (const cache of all) {
    const soFar = caches.get(cache.name);
    const objects = soFar?.objects !== undefined && {
      objects: soFar.objects + (cache.objects ?? 0),
    };
    caches.set(cache.name, { ...cache, bytes: cache.bytes + (soFar?.bytes ?? 0), ...objects });
  }
  return [...caches.values()];
}

export function cachesOf(rows: readonly SlabinfoRow[], pageSize: number): SlabCache[] {
  return cachesByName(
    rows.map(({ name, pages, objects, objectBytes }) => ({
      name,
      bytes: pages * pageSize,
      objects,
      objectBytes,
    })),
  );
}

export function parseSlabinfo(text: string, pageSize: number): SlabCache[] | undefined {
  const rows = text.split('\n').flatMap((line) => parseSlabinfoRow(line) ?? []);
  return rows.length > 0 ? cachesOf(rows, pageSize) : undefined;
}
