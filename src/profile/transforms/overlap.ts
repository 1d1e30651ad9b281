// Profiles that count the same memory, or that cannot be subtracted from each other.
import { formatBytes } from '../../support/units';
import { withNotes, type Profile, type Sample } from '../model';
import { sum } from '../values';

/** Profiles that were saved before traces had ids are told apart by their start. */
export function traceOf({
  source,
  traceId,
  host,
  startTime,
  allocator,
}: Profile): string | undefined {
  if (traceId !== undefined || source !== 'trace' || startTime === undefined) return traceId;
  return `${host} ${allocator} ${startTime}`;
}

export function sumWarnings(profiles: readonly Profile[]): string[] {
  const traces = profiles.flatMap((profile) =>
    profile.isDifference ? [] : (traceOf(profile) ?? []),
  );
  if (new Set(traces).size === traces.length) return [];
  return [
    'Some inputs are snapshots of the same trace, so their sum counts the same memory more than ' +
      'once. Give the last one alone, or compare two with --base.',
  ];
}

export function differenceWarnings(base: Profile, current: Profile): string[] {
  const [before, after] = [traceOf(base), traceOf(current)];
  if (before === undefined || after === undefined || before === after) return [];
  return [
    'These are separate traces with different starts, and each holds only what was allocated ' +
      'after its own. The difference compares the two runs; it is not memory that was allocated ' +
      'or freed. For that, save snapshots of one trace with --interval and compare those.',
  ];
}

/** Where a slab trace of the same host has the objects, a page trace's slab pages would count twice. */
export function withSlabOnce(profiles: readonly Profile[]): Profile[] {
  const hosts = new Set(
    profiles.flatMap(({ allocator, host }) => (allocator === 'slab' ? (host ?? []) : [])),
  );
  return profiles.map((profile) => {
    if (profile.allocator === 'slab' || profile.host === undefined || !hosts.has(profile.host))
      return profile;
    // A profile that is itself a sum has objects too, and only those have a size.
    const isSlabPage = ({ labels }: Sample): boolean =>
      labels.kind === 'slab' && labels.bytes === undefined && labels.order !== undefined;
    const left = formatBytes(sum(profile.samples.filter(isSlabPage)).inuseBytes);
    return withNotes(
      { ...profile, samples: profile.samples.filter((sample) => !isSlabPage(sample)) },
      `Slab is counted by its objects. The ${left} of pages that the page trace has for it is left out.`,
    );
  });
}
