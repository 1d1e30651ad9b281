// The objects in a sample of slabs: the host's dentries, and each cgroup's share of every cache.
import { isWithin, type Cgroups } from '../../../kernel-memory/cgroups';
import type { Address } from '../../../kernel-memory/memory';
import type { KernelObjects } from '../../../kernel-memory/objects';
import { unlessUnreadable } from '../../../kernel-memory/window';
import { paced } from '../../../support/pacing';
import { sumOf } from '../../../support/units';
import { largestFirst } from '../../account/parts';
import type { Contents, DentryUse } from '../../readings/contents';
import { DentryTally } from './dentry-use';
import type { HostPaths } from './host-paths';
import { weightOf, type SlabSample } from './page-samples';

// Neighbours in a slab were mostly made together, so a few from many slabs tell more than all of a few.
const DENTRIES_READ = 4000;
// The kernel charges a cgroup for the pointer to it too.
const CHARGE_BYTES = 8;

export interface SlabSampling {
  readonly objects: KernelObjects;
  readonly paths: HostPaths;
  readonly cacheNames: ReadonlyMap<Address, string>;
  readonly samples: readonly SlabSample[];
  readonly stride: number;
}

/** The slab's objects that a list has, and how many slabs it stands for. */
interface Picked {
  readonly first: Address;
  readonly objectBytes: number;
  readonly indexes: readonly number[];
  readonly weight: number;
}

/** Reads so many of them, at even steps from a random start. */
async function dentryUseIn(
  { objects, paths, cacheNames }: SlabSampling,
  slabs: readonly Picked[],
  extraBytes?: number,
): Promise<DentryUse[]> {
  const tally = new DentryTally(objects, paths, cacheNames, extraBytes);
  const step = Math.max(1, sumOf(slabs, ({ indexes }) => indexes.length) / DENTRIES_READ);
  let next = Math.random() * step;
  await paced(slabs, ({ first, objectBytes, indexes, weight }) => {
    for (; next < indexes.length; next += step)
      tally.add(first + (indexes[Math.floor(next)] ?? 0) * objectBytes, weight * step);
    next -= indexes.length;
  });
  return tally.list();
}

export async function hostDentries(sampling: SlabSampling): Promise<DentryUse[]> {
  const { objects, samples, stride } = sampling;
  const own = samples.filter(({ cache }) => cache === objects.dentries.cache);
  const wider = Math.max(stride, Math.ceil((stride * own.length) / DENTRIES_READ));
  const slabs: Picked[] = [];
  const everyIndex = new Map<number, number[]>();
  await paced(own, (sample) => {
    const weight = weightOf(sample, wider) / sample.pages;
    const found =
      weight > 0 &&
      unlessUnreadable(() => objects.slabs.objectsIn(objects.slabs.startingAt(sample.frame)));
    if (!found) return;
    const { count } = found;
    const indexes = everyIndex.get(count) ?? Array.from({ length: count }, (_, index) => index);
    everyIndex.set(count, indexes);
    slabs.push({ ...found, indexes, weight });
  });
  return dentryUseIn(sampling, slabs);
}

type SlabUse = Pick<Contents, 'slabCaches' | 'isSlabWhole' | 'dentries'>;

/** By the id of each cgroup. */
export async function slabUseOfCgroups(
  sampling: SlabSampling,
  cgroups: Cgroups,
  ids: readonly number[],
): Promise<Map<number, SlabUse>> {
  const { objects, cacheNames, samples, stride } = sampling;
  const { slabs } = objects;
  const tallies = ids.map((id) => ({
    id,
    caches: new Map<string, { name: string; bytes: number; objects: number }>(),
    dentries: [] as Picked[],
  }));
  // If not, this kernel keeps its charges in some other way, and an empty sample would be wrong.
  let isAnyCharged = false;
  const visit = (sample: SlabSample): void => {
    const weight = weightOf(sample, stride) / sample.pages;
    if (weight === 0) return;
    const slab = slabs.startingAt(sample.frame);
    const name = cacheNames.get(slab.cache);
    const charges = slabs.chargesIn(slab);
    if (name === undefined || charges.length === 0) return;
    const owners = [...new Set(charges)];
    isAnyCharged ||= owners.some((owner) => cgroups.chargedTo(owner));
    for (const tally of tallies) {
      const own = owners.filter((owner) => isWithin(cgroups.chargedTo(owner), tally.id));
      if (own.length === 0) continue;
      const indexes: number[] = [];
      for (let index = 0; index < charges.length; index++)
        if (own.includes(charges[index] ?? 0)) indexes.push(index);
      const { first, objectBytes } = slabs.objectsIn(slab);
      const cache = tally.caches.get(name) ?? { name, bytes: 0, objects: 0 };
      tally.caches.set(name, cache);
      cache.objects += weight * indexes.length;
      cache.bytes += weight * indexes.length * (objectBytes + CHARGE_BYTES);
      if (slab.cache === objects.dentries.cache)
        tally.dentries.push({ first, objectBytes, indexes, weight });
    }
  };
  await paced(samples, (sample) => unlessUnreadable(() => visit(sample)));

  const uses = new Map<number, SlabUse>();
  for (const { id, caches, dentries } of isAnyCharged ? tallies : []) {
    uses.set(id, {
      slabCaches: largestFirst([...caches.values()]).map(({ name, bytes, objects: count }) => ({
        name,
        bytes: Math.round(bytes),
        objects: Math.round(count),
      })),
      isSlabWhole: stride === 1,
      dentries: await dentryUseIn(sampling, dentries, CHARGE_BYTES),
    });
  }
  return uses;
}
