// All of a profile but its samples and mappings, as JSON and pprof files store it.
import * as v from 'valibot';
import { unknownFormat } from '../../support/errors';
import { ALLOCATORS, VALUE_NAMES, type Profile, type SampleList } from '../model';
import { all, count, flag, number, parseStored, text } from './schema';

/** The version of the JSON format, and of the metadata comment in pprof files. */
export const FORMAT_VERSION = 1;
export const JSON_FORMAT_NAME = 'trace-pages';

export type Description = Omit<Profile, SampleList | 'mappings'>;

// Loose, as a later release may add fields.
const AMOUNT = v.looseObject(all(number, 'likely', 'most'));

const ACCURACY = v.looseObject({
  accurate: flag,
  warnings: v.array(text),
  inuseError: v.optional(
    v.looseObject({
      missing: AMOUNT,
      missingUnmovable: v.optional(AMOUNT),
      excess: AMOUNT,
      samplingBytes: number,
      matters: flag,
    }),
  ),
  ...all(v.optional(number), 'seenShare', 'droppedFreeBytes', 'lostNames'),
  ...all(number, 'seenAllocations', 'seenBytes', 'unseenBytes'),
  ...all(number, 'droppedAllocations', 'droppedFrees', 'missedFrees'),
  ...all(number, 'overflowBytes', 'overflowInuseBytes', 'untrackedBytes', 'doubtfulBytes'),
  ...all(number, 'migratedPages', 'migrationsNotFollowed', 'contiguousNotSeen'),
  blindSpots: v.array(
    v.looseObject({ ...all(text, 'name', 'effect', 'fix'), covered: v.optional(v.array(text)) }),
  ),
  unwinding: v.looseObject(all(number, 'unwound', 'remembered')),
  depot: v.looseObject({
    ...all(number, 'stacks', 'stackCapacity', 'sites', 'siteCapacity'),
    ...all(number, 'reclaimedSites', 'kernelBytes'),
  }),
});

const FIELDS = {
  source: text,
  allocator: v.picklist(ALLOCATORS),
  allocators: v.optional(v.array(v.picklist(ALLOCATORS))),
  cacheAliases: v.optional(v.record(text, v.array(text))),
  pageSize: count,
  measured: v.array(v.picklist(VALUE_NAMES)),
  notes: v.array(text),
  warnings: v.optional(v.array(text)),
  ...all(v.optional(text), 'host', 'kernel', 'traceId'),
  ...all(v.optional(number), 'startTime', 'durationMs'),
  ...all(v.optional(count), 'sampleRate', 'minAge'),
  ...all(v.optional(flag), 'isEstimate', 'isDifference'),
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
    throw unknownFormat(message);
  }
  parseStored(v.object(FIELDS), metadata);
  return described(metadata as object);
}
