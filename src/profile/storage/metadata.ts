// All of a profile but its samples and mappings, as JSON and pprof files store it.
import * as v from 'valibot';
import { TracePagesError } from '../../support/errors';
import { ALLOCATORS, VALUE_NAMES, type Profile } from '../model';
import { all, count, flag, number, parseStored, text } from './schema';

/** The version of the JSON format, and of the metadata comment in pprof files. */
export const FORMAT_VERSION = 1;
export const JSON_FORMAT_NAME = 'trace-pages';

export type Description = Omit<Profile, 'samples' | 'mappings'>;

// Loose, as a later release may add fields.
const AMOUNT = v.looseObject(all(number, 'likely', 'most'));

const ACCURACY = v.looseObject({
  accurate: flag,
  warnings: v.array(text),
  inuseError: v.optional(
    v.looseObject({ missing: AMOUNT, excess: AMOUNT, samplingBytes: number, matters: flag }),
  ),
  seenShare: v.optional(number),
  droppedFreeBytes: v.optional(number),
  lostNames: v.optional(number),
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
  blindSpots: v.array(v.looseObject(all(text, 'name', 'effect', 'fix'))),
  unwinding: v.looseObject(all(number, 'unwound', 'remembered')),
  depot: v.looseObject(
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
  allocator: v.picklist(ALLOCATORS),
  pageSize: count,
  measured: v.array(v.picklist(VALUE_NAMES)),
  notes: v.array(text),
  warnings: v.optional(v.array(text)),
  host: v.optional(text),
  kernel: v.optional(text),
  traceId: v.optional(text),
  startTime: v.optional(number),
  durationMs: v.optional(number),
  sampleRate: v.optional(count),
  isEstimate: v.optional(flag),
  minAge: v.optional(count),
  isDifference: v.optional(flag),
  accuracy: v.optional(ACCURACY),
  inaccurateKinds: v.optional(v.array(text)),
} satisfies Record<keyof Description, unknown>;

function described(from: object): Description {
  const entries = Object.entries(from).filter(([name]) => Object.hasOwn(FIELDS, name));
  return Object.fromEntries(entries) as Description;
}

export function metadataOf(profile: Profile): Description & { version: number } {
  return { version: FORMAT_VERSION, ...described(profile) };
}

export function descriptionFrom(metadata: unknown): Description {
  const { version } = parseStored(v.object({ version: count }), metadata);
  if (version !== FORMAT_VERSION) {
    const message = `it has format version ${version}, and this trace-pages reads ${FORMAT_VERSION}: update trace-pages`;
    throw new TracePagesError('ERR_UNKNOWN_FORMAT', message);
  }
  parseStored(v.object(FIELDS), metadata);
  return described(metadata as object);
}
