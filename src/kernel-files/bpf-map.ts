// Where a BPF map's memory is, from what /proc says of a descriptor of it.
import type { BpfMapSize } from './counters';

// From enum bpf_map_type.
const TYPES = {
  hash: [1, 5, 9, 10],
  perCpu: [5, 6, 10],
  ownPages: [27, 31, 33],
};
const NOT_PREALLOCATED = 1;
const HASH_BYTES = { element: 48, bucket: 16 };

/** A smaller map is in slab, and matters only as one of very many. */
export const LEAST_LISTED_MAP_BYTES = 2 ** 16;

export const fieldIn = (fdinfo: string, name: string): string | undefined =>
  new RegExp(`^${name}:\\s*(.*)`, 'm').exec(fdinfo)?.[1];

const roundedUp = (size: number, to = 8): number => Math.ceil(size / to) * to;

export function sizesOfMap(
  fdinfo: string,
  { pageSize, possibleCpus = 1 }: { readonly pageSize: number; readonly possibleCpus?: number },
): BpfMapSize[] {
  const field = (name: string): number => Number(fieldIn(fdinfo, name) ?? 0);
  const type = field('map_type');
  const key = field('key_size');
  const value = field('value_size');
  const entries = field('max_entries');
  const stated = field('memlock');
  const isPerCpu = TYPES.perCpu.includes(type);
  // Before Linux 6.4 the kernel states this product, whatever the map really takes.
  const productWith = (valueBytes: number): number =>
    roundedUp(roundedUp(key + valueBytes) * entries, pageSize);
  const statedCpus = Math.max(1, Math.floor((stated / entries - key) / roundedUp(value)));
  const values = [
    value,
    ...(isPerCpu ? [possibleCpus, statedCpus] : []).map((cpus) => cpus * roundedUp(value)),
  ];
  const isStated = !values.map(productWith).includes(stated);
  const basis = isStated ? 'counted' : 'estimated';

  if (TYPES.ownPages.includes(type))
    return [{ place: 'pages', bytes: isStated ? stated : entries, basis }];
  const buckets = TYPES.hash.includes(type)
    ? HASH_BYTES.bucket * 2 ** Math.ceil(Math.log2(entries))
    : 0;
  // Its entries are made as they are needed, and an older kernel does not tell how many there are.
  if (field('map_flags') & NOT_PREALLOCATED)
    return [
      { place: 'vmalloc', bytes: buckets, basis },
      ...(isStated
        ? [{ place: 'slab', bytes: Math.max(0, stated - buckets), basis } as const]
        : []),
    ];

  const inPerCpu = isPerCpu ? roundedUp(value) * possibleCpus * entries : 0;
  const eachValue = isPerCpu ? 8 : roundedUp(value);
  const computed = TYPES.hash.includes(type)
    ? entries * (HASH_BYTES.element + roundedUp(key) + eachValue) + buckets
    : entries * eachValue;
  return [
    { place: 'percpu', bytes: inPerCpu, basis: 'estimated' },
    { place: 'vmalloc', bytes: isStated ? stated - inPerCpu : computed, basis },
  ];
}
