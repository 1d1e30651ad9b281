// A cgroup's slab by cache. The sample gives the shares, and in cgroup v2 memory.stat the sums.
import type { Category, Part } from '../../model';
import type { Readings } from '../../readings/readings';
import { statSum, type WorkloadReading } from '../../readings/workloads';
import { dentryPartsOf, isReclaimable, MOST_STRETCH } from '../categories/slab';
import { bytesIn, category, countedPart, estimatedPart, largestFirst } from '../parts';
import { dentryParts } from '../paths';

interface Cache {
  readonly name: string;
  readonly bytes: number;
  readonly objects: number;
  readonly aliases: readonly string[];
  readonly isReclaimable: boolean;
  /** By which the sample's figures have been multiplied. */
  readonly scale: number;
}

/** Nothing without a sample. */
function cachesOf(readings: Readings, { stat, contents }: WorkloadReading): Cache[] | undefined {
  const ofHost = new Map(readings.slabCaches?.map((cache) => [cache.name, cache]));
  const sampled = contents?.slabCaches?.map((cache) => {
    const known = ofHost.get(cache.name) ?? cache;
    const aliases = ofHost.get(cache.name)?.aliases ?? [];
    return { ...cache, aliases, isReclaimable: isReclaimable(known) };
  });
  const scaleOf = (isOfReclaimable: boolean): number => {
    const counted = stat[isOfReclaimable ? 'slab_reclaimable' : 'slab_unreclaimable'];
    if (counted === undefined)
      return Math.min(1, (stat.kernel ?? Infinity) / (bytesIn(sampled) || 1));
    const inSample = bytesIn(sampled?.filter((cache) => cache.isReclaimable === isOfReclaimable));
    // Large kmalloc is counted as slab but is in no cache, and a small cgroup has few slabs in a sample.
    return Math.min(counted / (inSample || 1), contents?.isSlabWhole ? 1 : MOST_STRETCH);
  };
  const scales = { reclaimable: scaleOf(true), other: scaleOf(false) };
  return sampled?.map((cache) => {
    const scale = scales[cache.isReclaimable ? 'reclaimable' : 'other'];
    return { ...cache, scale, bytes: Math.floor(scale * cache.bytes) };
  });
}

function partOf(cache: Cache, { contents }: WorkloadReading): Part {
  const { name, bytes, objects, aliases, isReclaimable, scale } = cache;
  const { dentries = [], containerRoots } = contents ?? {};
  const missing = dentries.filter((each) => each.cache === name && each.state === 'missing');
  const negative = estimatedPart(
    'negative-dentries',
    name === 'dentry' ? 'negative dentries' : 'names of negative dentries',
    Math.min(bytes, scale * bytesIn(missing)),
  );
  const fit = negative.bytes / (bytesIn(missing) || 1);
  const count = Math.round(fit * missing.reduce((sum, each) => sum + each.count, 0));
  const parts = largestFirst([
    ...(negative.bytes > 0
      ? [{ ...negative, count, parts: dentryParts(missing, containerRoots, fit) }]
      : []),
    ...dentryPartsOf(contents, name, bytes - negative.bytes, scale),
  ]);
  return estimatedPart('cache', name, bytes, {
    count: Math.round(contents?.isSlabWhole ? objects : scale * objects),
    isReclaimable,
    ...(aliases.length > 0 && { aliases }),
    ...(parts.length > 0 && { parts }),
  });
}

export function slabOfCgroup(readings: Readings, workload: WorkloadReading): Category | undefined {
  const { stat } = workload;
  const parts = cachesOf(readings, workload)?.map((cache) => partOf(cache, workload));
  if (stat.slab_reclaimable === undefined)
    return category('slab', parts ? bytesIn(parts) : stat.kernel, parts, { basis: 'estimated' });
  const coarse = [
    countedPart('other', 'reclaimable', stat.slab_reclaimable, { isReclaimable: true }),
    countedPart('other', 'unreclaimable', stat.slab_unreclaimable, { isReclaimable: false }),
  ];
  const bytes = statSum(workload, 'slab_reclaimable', 'slab_unreclaimable');
  return category('slab', bytes, parts ?? coarse);
}

/** Without what is in use, as the names of open files and of a tmpfs are. cgroup v1 may not tell. */
export function reclaimableSlabOf(
  readings: Readings,
  workload: WorkloadReading,
): number | undefined {
  const caches = cachesOf(readings, workload)?.filter((cache) => cache.isReclaimable);
  if (!caches) return workload.stat.slab_reclaimable;
  const inUse = caches.map(({ name, scale }) => {
    const own = workload.contents?.dentries.filter(
      ({ cache, state }) => cache === name && state === 'in-use',
    );
    return { bytes: scale * bytesIn(own) };
  });
  return Math.max(
    0,
    Math.round((workload.stat.slab_reclaimable ?? bytesIn(caches)) - bytesIn(inUse)),
  );
}
