// The BPF maps of every process, with the kind of memory that each is in.
import type { BpfMap, Process } from '../../account/readings';
import { paced } from '../../support/pacing';
import type { Addon } from '../bpf/addon';

// From enum bpf_map_type.
const TYPES = {
  hash: [1, 5, 9, 10],
  perCpu: [5, 6, 10],
  ownPages: [27, 31, 33],
};
const NOT_PREALLOCATED = 1;
// A smaller map is in slab, and too small to matter.
const LEAST_BYTES = 2 ** 16;
const HASH_BYTES = { element: 48, bucket: 16 };

interface Machine {
  readonly pageSize: number;
  readonly possibleCpus: number;
}

const roundedUp = (size: number, to = 8): number => Math.ceil(size / to) * to;

export function sizesOfMap(
  fdinfo: string,
  { pageSize, possibleCpus }: Machine,
): Pick<BpfMap, 'place' | 'bytes' | 'basis'>[] {
  const [type = 0, key = 0, value = 0, entries = 0, flags = 0, stated = 0] = [
    ...['map_type', 'key_size', 'value_size', 'max_entries', 'map_flags', 'memlock'],
  ].map((name) => Number(new RegExp(`^${name}:\\s*(\\w+)`, 'm').exec(fdinfo)?.[1] ?? 0));
  // Before Linux 6.4 the kernel states this product, whatever the map really takes.
  const isStated = stated !== roundedUp(roundedUp(key + value) * entries, pageSize);
  const basis = isStated ? 'counted' : 'estimated';

  if (TYPES.ownPages.includes(type))
    return [{ place: 'pages', bytes: isStated ? stated : entries, basis }];
  if (flags & NOT_PREALLOCATED) return isStated ? [{ place: 'slab', bytes: stated, basis }] : [];

  const isPerCpu = TYPES.perCpu.includes(type);
  const inPerCpu = isPerCpu ? roundedUp(value) * possibleCpus * entries : 0;
  const eachValue = isPerCpu ? 8 : roundedUp(value);
  const computed = TYPES.hash.includes(type)
    ? entries * (HASH_BYTES.element + roundedUp(key) + eachValue) +
      HASH_BYTES.bucket * 2 ** Math.ceil(Math.log2(entries))
    : entries * eachValue;
  return [
    { place: 'percpu', bytes: inPerCpu, basis: 'estimated' },
    { place: 'vmalloc', bytes: isStated ? stated - inPerCpu : computed, basis },
  ];
}

function* mapIds(addon: Addon): Generator<number> {
  for (let id = 0; (id = addon.nextMapId(id));) yield id;
}

/** Needs CAP_SYS_ADMIN, but no BTF and no recent kernel. */
export async function listBpfMaps(
  addon: Addon,
  holders: ReadonlyMap<number, Process>,
): Promise<BpfMap[]> {
  const machine = { pageSize: addon.pageSize, possibleCpus: addon.possibleCpus() };
  const maps: BpfMap[] = [];
  await paced(mapIds(addon), (id) => {
    const { name, fdinfo } = addon.describeMap(id);
    for (const size of sizesOfMap(fdinfo, machine))
      if (size.bytes >= LEAST_BYTES)
        maps.push({ ...size, name: name || `number ${id}`, process: holders.get(id) });
  });
  return maps;
}
