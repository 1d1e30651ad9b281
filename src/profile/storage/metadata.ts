// All of a profile but its samples and mappings, as JSON and pprof files store it.
import { TracePagesError } from '../../support/errors';
import { ALLOCATORS, VALUE_NAMES, type Profile } from '../model';
import { all, among, count, flag, list, number, optional, record, text } from './shape';

/** The version of the JSON format, and of the metadata comment in pprof files. */
export const FORMAT_VERSION = 1;
export const JSON_FORMAT_NAME = 'trace-pages';

export type Description = Omit<Profile, 'samples' | 'mappings'>;

const AMOUNT = record(all(number, 'likely', 'most'));

const ACCURACY = record({
  accurate: flag,
  warnings: list(text),
  inuseError: optional(
    record({ missing: AMOUNT, excess: AMOUNT, samplingBytes: number, matters: flag }),
  ),
  seenShare: optional(number),
  droppedFreeBytes: optional(number),
  lostNames: optional(number),
  ...all(
    number,
    'seenAllocations',
    'seenBytes',
    'unseenBytes',
    'droppedAllocations',
    'droppedFrees',
    'missedFrees',
  ),
  ...all(number, 'overflowBytes', 'overflowInuseBytes', 'untrackedBytes', 'doubtfulBytes'),
  ...all(number, 'migratedPages', 'migrationsNotFollowed', 'contiguousNotSeen'),
  blindSpots: list(record(all(text, 'name', 'effect', 'fix'))),
  unwinding: record(all(number, 'unwound', 'remembered')),
  depot: record(
    all(
      number,
      'stacks',
      'stackCapacity',
      'sites',
      'siteCapacity',
      'reclaimedSites',
      'kernelBytes',
    ),
  ),
});

const FIELDS = {
  source: text,
  allocator: among(ALLOCATORS),
  pageSize: count,
  measured: list(among(VALUE_NAMES)),
  notes: list(text),
  warnings: optional(list(text)),
  host: optional(text),
  kernel: optional(text),
  traceId: optional(text),
  startTime: optional(number),
  durationMs: optional(number),
  sampleRate: optional(count),
  isEstimate: optional(flag),
  minAge: optional(count),
  isDifference: optional(flag),
  accuracy: optional(ACCURACY),
  inaccurateKinds: optional(list(text)),
} satisfies Record<keyof Description, unknown>;

function described(from: object): Description {
  const entries = Object.entries(from).filter(([name]) => Object.hasOwn(FIELDS, name));
  return Object.fromEntries(entries) as Description;
}

export function metadataOf(profile: Profile): Description & { version: number } {
  return { version: FORMAT_VERSION, ...described(profile) };
}

export function descriptionFrom(metadata: unknown): Description {
  record({ version: count })(metadata, 'the profile');
  const { version } = metadata as { version: number };
  if (version !== FORMAT_VERSION) {
    const message = `it has format version ${version}, and this trace-pages reads ${FORMAT_VERSION}: update trace-pages`;
    throw new TracePagesError('ERR_UNKNOWN_FORMAT', message);
  }
  record(FIELDS)(metadata, 'the profile');
  return described(metadata as object);
}
