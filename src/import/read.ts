// Reads any supported file into a profile.
import { statSync } from 'node:fs';
import { ageLimits } from '../profile/ages';
import { checkProfile, isPageSize } from '../profile/check';
import { classify } from '../profile/classify';
import type { Profile, Stack } from '../profile/model';
import { mergeProfiles } from '../profile/transforms/merge';
import {
  corrupt,
  incompatible,
  invalidOption,
  TracePagesError,
  unknownFormat,
} from '../support/errors';
import { counted } from '../support/units';
import { detectDump, refuseForeignBinary } from './detect';
import { millisecondsIn, pageOwner } from './dumps/page-owner';
import { PageOwnerRecords } from './dumps/page-owner-records';
import { feed, Warnings, type Dump, type DumpOptions } from './dumps/parser';
import { collect, withContent, type Content, type Source } from './input/bytes';
import { blocksOf, decoded, encodingOf, type Encoding } from './input/text';
import { readJson } from './json';
import { decodePprof } from './pprof';

export interface ReadOptions {
  /** For dumps, which do not record it. The default is 4096. */
  readonly pageSize?: number;
  /** What else to keep apart in a page_owner dump: `pid`, `cgroup` or `age`. */
  readonly labels?: readonly string[];
  /** @internal An age, in milliseconds, to make the start of a bucket. */
  readonly minAge?: number;
  /** @internal */
  readonly onProgress?: (bytesRead: number, source: Source) => void;
}

export const DEFAULT_PAGE_SIZE = 4096;

function textEncodingOf({ start }: Content): Encoding | undefined {
  refuseForeignBinary(start);
  return encodingOf(start);
}

/** Feeds the records of a full page_owner dump to a reader, and refuses anything else. */
export function readPageOwnerRecords(
  source: Source,
  onRecord: ConstructorParameters<typeof PageOwnerRecords>[1],
  onProgress?: (bytesRead: number) => void,
): Promise<string[]> {
  return named(source, () =>
    withContent(source, onProgress, async (content) => {
      const encoding = textEncodingOf(content);
      const detected = encoding && (await detectDump(blocksOf(decoded(content.chunks, encoding))));
      if (!detected || detected.format !== pageOwner)
        throw unknownFormat(
          'it is not a full page_owner dump; trace-pages report reads the other formats',
        );
      const warnings = new Warnings();
      await feed(detected.blocks, new PageOwnerRecords(warnings, onRecord), warnings);
      return warnings.list();
    }),
  );
}

/** A pass of its own: keeping every time until the newest is known would take memory for each record. */
async function agesIn(source: Source, options: ReadOptions): Promise<DumpOptions['ages']> {
  const limits = ageLimits(options.labels?.includes('age') ?? false, options.minAge);
  if (limits.length === 0) return undefined;
  if (typeof source === 'string' ? !statSync(source).isFile() : !ArrayBuffer.isView(source))
    throw incompatible('ages take two passes over a dump, so save it to a file first');
  let newestMs = 0;
  await readPageOwnerRecords(
    source,
    (_, times) => (newestMs = Math.max(newestMs, millisecondsIn(times) ?? 0)),
  );
  return { newestMs, limits };
}

async function readContent(content: Content, source: Source, options: ReadOptions): Promise<Dump> {
  const { pageSize = DEFAULT_PAGE_SIZE } = options;
  const encoding = textEncodingOf(content);
  if (!encoding) return { profile: decodePprof(await collect(content.chunks), pageSize) };

  const decoder = new TextDecoder(encoding);
  if (decoder.decode(content.start).trimStart().startsWith('{'))
    return { profile: readJson(decoder.decode(await collect(content.chunks))) };

  const { format, blocks } = await detectDump(blocksOf(decoded(content.chunks, encoding)));
  const ages = format === pageOwner ? await agesIn(source, options) : undefined;
  const parser = new format.Parser({ pageSize, labels: new Set(options.labels), ages });
  await feed(blocks, parser, parser.warnings);
  const dump = parser.result();
  if (dump.profile.samples.length === 0 && !dump.stacksByHandle?.size) {
    const [problem] = dump.profile.warnings ?? [];
    throw corrupt(
      `it looks like ${dump.profile.source} output, but holds no memory${problem ? ` (${problem})` : ''}`,
    );
  }
  const warnings = dump.profile.warnings?.map((warning) => `${nameOf(source)}: ${warning}`);
  return { ...dump, profile: { ...dump.profile, warnings } };
}

export function nameOf(source: Source): string {
  return typeof source === 'string' ? source : 'the input';
}

async function named<Result>(source: Source, read: () => Promise<Result>): Promise<Result> {
  try {
    return await read();
  } catch (error) {
    if (!(error instanceof TracePagesError) || error.code === 'ERR_INVALID_OPTION') throw error;
    const code = error.code === 'ERR_INVALID_PROFILE' ? 'ERR_CORRUPT_INPUT' : error.code;
    throw new TracePagesError(code, `${nameOf(source)}: ${error.problem}`, {
      cause: error.cause,
      fix: error.fix,
    });
  }
}

function readOne(source: Source, options: ReadOptions): Promise<Dump> {
  return named(source, async () => {
    const onProgress = (bytes: number): void => options.onProgress?.(bytes, source);
    const dump = await withContent(source, onProgress, (content) =>
      readContent(content, source, options),
    );
    checkProfile(dump.profile);
    return dump;
  });
}

function resolveHandles(profile: Profile, stacks: ReadonlyMap<string, Stack>): Profile {
  const unresolved = new Set<string>();
  const samples = profile.samples.map((sample) => {
    const handle = /^\[handle (.*)\]$/.exec(sample.stack[0]?.name ?? '')?.[1];
    const stack = handle === undefined ? undefined : stacks.get(handle);
    if (handle !== undefined && !stack) unresolved.add(handle);
    // A kind found for a bare handle says nothing.
    return stack ? { ...sample, stack, labels: { ...sample.labels, kind: undefined } } : sample;
  });
  if (unresolved.size === 0) return { ...profile, samples };
  const warning = `no stack for ${counted(unresolved.size, 'handle')}: give show_stacks_handles from the same boot as well`;
  return { ...profile, samples, warnings: [...new Set([...(profile.warnings ?? []), warning])] };
}

/**
 * Reads a profile or a kernel dump, finding its format from its content. Several sources are
 * merged. Text is streamed, so memory follows the number of distinct stacks.
 */
export async function readProfile(
  sources: Source | readonly Source[],
  options: ReadOptions = {},
): Promise<Profile> {
  const list: readonly Source[] = Array.isArray(sources) ? sources : [sources as Source];
  if (list.length === 0) throw invalidOption('there is nothing to read');
  if (options.pageSize !== undefined && !isPageSize(options.pageSize))
    throw invalidOption(
      `the page size must be a power of two from 512 bytes to 1 MiB, not ${options.pageSize}`,
    );

  const dumps: Dump[] = [];
  for (const source of list) dumps.push(await readOne(source, options));
  const stacks = new Map(dumps.flatMap((dump) => [...(dump.stacksByHandle ?? [])]));
  const [tables, withCounts] = [true, false].map((isTable) =>
    dumps
      .map((dump) => dump.profile)
      .filter((profile) => (profile.measured.length === 0) === isTable),
  );
  if (!withCounts?.length)
    throw corrupt(
      `${list.map(nameOf).join(', ')}: show_stacks_handles has no counts; give show_handles as well`,
    );

  const merged = mergeProfiles(withCounts);
  const warnings = [merged, ...(tables ?? [])].flatMap((profile) => profile.warnings ?? []);
  return classify(
    resolveHandles({ ...merged, warnings: warnings.length > 0 ? warnings : undefined }, stacks),
  );
}
