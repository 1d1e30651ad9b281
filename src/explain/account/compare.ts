// What changed between two accounts.
import { formatBytes, listed } from '../../support/units';
import { categoryOf, type Account, type Category, type Part, type Workload } from '../model';
import type { CategoryName } from '../../profile/model';
import { isPathPart } from './paths';
import { isPartial, type Readings } from '../readings/readings';

const OTHER_HOST_RATIO = 1.25;

export interface Reading {
  readonly account: Account;
  readonly readings: Readings;
}

// The size of one of these means the same in any reading. That of "the rest" depends on what is named.
const NAMED_TYPES: readonly Part['type'][] = ['cache', 'caller', 'process', 'mount', 'bpf-map'];

const isSampled = (part: Part): boolean =>
  isPathPart(part) || (part.type === 'cache' && part.basis === 'estimated');

/** `areAll` if a part that the earlier list lacks was 0 then, and was not merely left out. */
function partsWithGrowth(
  now: readonly Part[],
  earlier: readonly Part[] = [],
  areAll = true,
): Part[] {
  const before = new Map(earlier.map((part) => [part.name, part]));
  const isAlike =
    areAll || (before.size === now.length && now.every(({ name }) => before.has(name)));
  // Two samples differ by chance, in their sizes and in which paths they list.
  const hasSamples = [...now, ...earlier].some(isSampled);
  return now.map((part) => {
    if (isSampled(part) || (hasSamples && part.type === 'rest')) return part;
    const { bytes = 0, parts } = before.get(part.name) ?? {};
    if (!isAlike && !(before.has(part.name) && NAMED_TYPES.includes(part.type))) return part;
    return {
      ...part,
      growthBytes: part.bytes - bytes,
      ...(part.parts && { parts: partsWithGrowth(part.parts, parts, areAll) }),
    };
  });
}

function grown(now: Category, before?: Category, hasAllParts = true): Category {
  const growthBytes = now.bytes - (before?.bytes ?? 0);
  return { ...now, growthBytes, parts: partsWithGrowth(now.parts, before?.parts, hasAllParts) };
}

function workloadsWithGrowth(later: Account, earlier: Account): Partial<Account> {
  const withGrowthOf = (now: Workload): Workload => {
    const before = [earlier.workload, ...(earlier.workloads ?? [])].find(
      (each) => each?.cgroup === now.cgroup,
    );
    return before ? { ...now, growthBytes: now.bytes - before.bytes } : now;
  };
  return {
    ...(later.workload && { workload: withGrowthOf(later.workload) }),
    ...(later.workloads && { workloads: later.workloads.map(withGrowthOf) }),
  };
}

/** The later account, with what each category and part has gained. Both must have been read alike. */
export function withGrowth(later: Account, earlier: Account): Account {
  const categories = later.categories.map((now) => grown(now, categoryOf(earlier, now.name)));
  return { ...later, ...workloadsWithGrowth(later, earlier), categories };
}

/** The same for any two readings. Where they do not tell a thing in the same way, it has no growth. */
export function withGrowthSince(later: Reading, earlier: Reading): Account {
  const isAlike = (trait: (each: Reading) => unknown): boolean => trait(later) === trait(earlier);
  const areWhole = [later, earlier].every(({ readings }) => !readings.partialLists?.length);
  if (
    areWhole &&
    isAlike(({ account }) => [account.depth, ...account.gaps.map(({ source }) => source)].join())
  )
    return withGrowth(later.account, earlier.account);

  const isToldAlike = (name: CategoryName): boolean =>
    isAlike(({ account }) => categoryOf(account, name) === undefined) &&
    isAlike(({ readings }) => readings.approximate?.includes(name) ?? false) &&
    (name !== 'free' || isAlike(({ readings }) => readings.perCpuFreeBytes === undefined));
  // What one of them cannot tell is under its `unaccounted`.
  const isRestAlike = [...later.account.categories, ...earlier.account.categories].every(
    ({ name, bytes }) => bytes === 0 || isToldAlike(name),
  );
  const haveAllCaches = [later, earlier].every(
    ({ readings }) => readings.slabCaches && !isPartial(readings, 'slabCaches'),
  );
  const categories = later.account.categories.map((now) => {
    const whole = grown(
      now,
      categoryOf(earlier.account, now.name),
      now.name === 'slab' && haveAllCaches,
    );
    if (now.name === 'unaccounted' ? isRestAlike : isToldAlike(now.name)) return whole;
    const named = (part: Part, index: number): Part =>
      NAMED_TYPES.includes(part.type) ? (whole.parts[index] ?? part) : part;
    return { ...now, parts: now.parts.map(named) };
  });
  return { ...later.account, ...workloadsWithGrowth(later.account, earlier.account), categories };
}

export function comparisonNotes(later: Account, earlier: Account, durationMs?: number): string[] {
  const differ = (name: 'kernel' | 'totalBytes'): boolean =>
    later[name] !== undefined && earlier[name] !== undefined && later[name] !== earlier[name];
  const lacking = later.categories.filter(
    ({ growthBytes, bytes }) => growthBytes === undefined && bytes !== 0,
  );
  return [
    differ('kernel') && `The base is of another kernel, ${earlier.kernel}.`,
    differ('totalBytes') &&
      !later.workload &&
      `The base had ${formatBytes(earlier.totalBytes ?? 0)} of memory in all.`,
    durationMs !== undefined && durationMs < 0 && 'The base is the later of the two readings.',
    lacking.length > 0 &&
      `The two readings do not tell the same things, so no growth is given for ${listed(lacking.map(({ name }) => name))}.`,
  ].filter((note) => typeof note === 'string');
}

/** By name, or else by size, which a balloon or added memory seldom changes by this much. */
export function otherHostOf(
  later: Account,
  { host, totalBytes = NaN }: Account,
): string | undefined {
  if (host !== undefined && later.host !== undefined) return host === later.host ? undefined : host;
  if (later.workload) return undefined;
  const ratio = totalBytes / (later.totalBytes ?? NaN);
  const isOtherSize = Math.max(ratio, 1 / ratio) >= OTHER_HOST_RATIO;
  return isOtherSize ? (host ?? `one with ${formatBytes(totalBytes)}`) : undefined;
}
