// vmalloc and per-CPU memory, and the BPF maps in them.
import { isStackCaller } from '../../../kernel-files/vmallocinfo';
import { withModule } from '../../../profile/identity';
import { grouped } from '../../../support/grouped';
import type { Category, Part } from '../../model';
import {
  bytesIn,
  category,
  countedPart,
  estimatedPart,
  heldBy,
  largestFirst,
  partsByName,
} from '../parts';
import { isPartial, meminfoSum, type BpfMap, type Readings } from '../../readings/readings';
import type { VmallocCaller } from '../../../kernel-files/counters';
import { isJoinedName, withSimilarNamesJoined } from '../similar-names';

const MAP_CALLERS = /^_*(bpf_map_area_\w+|\w+_map_alloc|prealloc_init|prealloc_elems\w+)\b/;

const USUAL_CGROUP_BYTES_PER_CPU = 2048;

export function bpfMapsIn({ bpfMaps = [] }: Readings, ...places: BpfMap['place'][]): BpfMap[] {
  return bpfMaps.filter(({ place }) => places.includes(place));
}

export function bpfMapParts(maps: readonly BpfMap[]): Part[] {
  const basis = maps.every((map) => map.basis === 'counted') ? 'counted' : 'estimated';
  const each = withSimilarNamesJoined(maps).map((map) => ({ ...map, count: 1 }));
  return [...grouped(each, ({ pinnedIn }) => pinnedIn)].flatMap(([pinnedIn, own]) => {
    const nameOf = ({ name, process }: BpfMap): string =>
      heldBy(`BPF ${isJoinedName(name) ? 'maps' : 'map'} ${name}`, process) +
      (pinnedIn ? ` pinned in ${pinnedIn}` : '');
    const parts = partsByName('bpf-map', own, nameOf, basis);
    return pinnedIn ? parts.map((part) => ({ ...part, pinnedIn })) : parts;
  });
}

/** Without what the maps have been credited with, which the kernel lists under its own functions. */
function callerParts(callers: readonly VmallocCaller[], mapBytes: number): Part[] {
  return largestFirst(callers).map((caller) => {
    const inMaps = MAP_CALLERS.test(caller.name) ? Math.min(mapBytes, caller.bytes) : 0;
    mapBytes -= inMaps;
    const { module, areas } = caller;
    return countedPart('caller', withModule(caller.name, caller), caller.bytes - inMaps, {
      ...(inMaps === 0 && { count: areas }),
      ...(module && { module }),
    });
  });
}

/** Nearly all kernels take stacks from vmalloc, and then count them in VmallocUsed as well. */
export function vmalloc(readings: Readings): Category | undefined {
  const { vmallocCallers: callers } = readings;
  const others = callers?.filter(({ name }) => !isStackCaller(name));
  const stacks = meminfoSum(readings, 'KernelStack', 'ShadowCallStack') ?? 0;
  // Before Linux 5.3 it is 0.
  const counted = meminfoSum(readings, 'VmallocUsed');
  const used = counted || (callers && bytesIn(callers));
  if (used === undefined) return undefined;
  // An excerpt of the list does not show whether the stacks are from vmalloc.
  const mayBeExcerpt = isPartial(readings, 'vmallocCallers');
  const isListed = callers && !(mayBeExcerpt && bytesIn(callers) + stacks / 2 <= used);
  const inStacks = bytesIn(callers) - bytesIn(others);
  const hasStacks = isListed ? inStacks > 0 : used >= stacks;

  const maps = bpfMapsIn(readings, 'vmalloc');
  const rings = bpfMapsIn(readings, 'pages');
  return category(
    'vmalloc',
    Math.max(0, used - (hasStacks ? (counted && stacks) || inStacks : 0)) + bytesIn(rings),
    [...bpfMapParts([...maps, ...rings]), ...callerParts(others ?? [], bytesIn(maps))],
    { basis: isListed && (counted || !mayBeExcerpt) ? 'counted' : 'estimated' },
  );
}

export function percpu(readings: Readings): Category | undefined {
  const { cgroups: { dying = 0 } = {}, census, possibleCpus = 1 } = readings;
  const bytes = meminfoSum(readings, 'Percpu');
  if (bytes === undefined) return undefined;
  const ofDying = dying * possibleCpus * (census?.cgroupBytesPerCpu ?? USUAL_CGROUP_BYTES_PER_CPU);
  const parts = readings.dyingGroups?.map(({ pattern, count, pins }) =>
    estimatedPart('dying-cgroups', pattern, (ofDying * count) / Math.max(count, dying), {
      count,
      ...(pins.length > 0 && { pinnedBy: pins }),
    }),
  );
  return category('percpu', bytes, [
    ...bpfMapParts(bpfMapsIn(readings, 'percpu')),
    estimatedPart('dying-cgroups', 'dying cgroups', ofDying, {
      count: dying,
      ...(parts && { parts }),
    }),
  ]);
}
