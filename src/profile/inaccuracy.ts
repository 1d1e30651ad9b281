// Which of a profile's values may be wrong, in a form that outlasts sums and differences.
import { allocatorsOf } from './allocators';
import { allWarnings, KINDS, OVERFLOW, type Kind, type Profile, type Sample } from './model';

const MOVABLE_KINDS: readonly Kind[] = [
  'anon',
  'shmem',
  'page-cache',
  'hugetlb',
  'compressed',
  'balloon',
];
const BULK_KINDS: readonly Kind[] = ['vmalloc', 'kernel-stack', 'network'];

/** The kinds that a shortfall of the trace, or of any that it was made from, may have touched. */
export function inaccurateKindsOf(
  ...profiles: readonly Omit<Profile, 'samples' | 'mappings'>[]
): Kind[] {
  const kinds = profiles.flatMap((profile) => {
    const { accuracy, inaccurateKinds = [] } = profile;
    if (!accuracy) return inaccurateKinds;
    const { overflowInuseBytes, untrackedBytes, blindSpots, migrationsNotFollowed } = accuracy;
    const dropsMatter =
      accuracy.droppedAllocations + accuracy.droppedFrees > 0 && accuracy.inuseError?.matters;
    if (overflowInuseBytes > 0 || untrackedBytes > 0 || dropsMatter)
      return profile.allocator === 'page'
        ? KINDS
        : KINDS.filter((kind) => allocatorsOf(profile).some((name) => name === kind));
    const bulk = blindSpots.find((spot) => spot.name === 'bulk');
    return [
      ...BULK_KINDS.filter((kind) => bulk && !bulk.covered?.includes(kind)),
      ...(migrationsNotFollowed > 0 ? MOVABLE_KINDS : []),
    ];
  });
  return KINDS.filter((kind) => kinds.includes(kind));
}

export function inaccuracyTest(profile: Profile): (sample: Sample) => boolean {
  const { accuracy, isEstimate = false, source } = profile;
  // Estimates, and damage that could have come out of any row.
  const isAllInaccurate =
    isEstimate || (!accuracy && source !== 'allocinfo' && allWarnings(profile).length > 0);
  const kinds: readonly unknown[] = inaccurateKindsOf(profile);
  return ({ labels, stack }) =>
    isAllInaccurate ||
    labels.accurate === 'no' ||
    stack[0]?.name === OVERFLOW ||
    kinds.includes(labels.kind);
}
