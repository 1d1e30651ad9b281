// What changed between two accounts.
import { categoryOf, type Account, type Category, type Part } from './model';
import type { Readings } from './readings';

// The size of one of these means the same in any reading. That of "the rest" depends on what is named.
const NAMED_TYPES: readonly Part['type'][] = ['cache', 'caller', 'process', 'mount', 'bpf-map'];

function partsWithGrowth(
  now: readonly Part[],
  earlier: readonly Part[] = [],
  areWhole = true,
): Part[] {
  const before = new Map(earlier.map((part) => [part.name, part]));
  const isAlike =
    areWhole || (before.size === now.length && now.every(({ name }) => before.has(name)));
  return now.map((part) => {
    const { bytes = 0, parts } = before.get(part.name) ?? {};
    if (!isAlike && !(before.has(part.name) && NAMED_TYPES.includes(part.type))) return part;
    return {
      ...part,
      growthBytes: part.bytes - bytes,
      ...(part.parts && { parts: partsWithGrowth(part.parts, parts, areWhole) }),
    };
  });
}

const gapsOf = ({ gaps }: Account): string => gaps.map(({ source }) => source).join();

/**
 * The later account, with what each category and part has gained since the earlier one. Unless
 * both are of one look at one host, something that only one of them has may have been left out of
 * the other, and its growth is then not known.
 */
export function withGrowth(later: Account, earlier: Account, both?: readonly Readings[]): Account {
  const areWhole =
    !both ||
    (!later.inputs &&
      !earlier.inputs &&
      later.depth === earlier.depth &&
      gapsOf(later) === gapsOf(earlier));
  const tellsMore = (one: Account, other: Account): boolean =>
    one.categories.some(({ name, bytes }) => bytes !== 0 && !categoryOf(other, name));
  const tellTheSame = !tellsMore(later, earlier) && !tellsMore(earlier, later);
  const categories = later.categories.map((now): Category => {
    const before = categoryOf(earlier, now.name);
    // What one of them cannot tell is under its `unaccounted`.
    const isComparable = before && (now.name !== 'unaccounted' || tellTheSame);
    if (!areWhole && !isComparable) return now;
    const hasAllParts =
      areWhole ||
      (now.name === 'slab' &&
        both.every(({ paste, slabCaches }) => slabCaches && (paste?.hasAllCaches ?? true)));
    return {
      ...now,
      growthBytes: now.bytes - (before?.bytes ?? 0),
      parts: partsWithGrowth(now.parts, before?.parts, hasAllParts),
    };
  });
  return { ...later, categories };
}
