// The kernel merges slab caches that are alike, under the name of the first. That name can have
// nothing to do with the objects that fill it.
import type { Profile, Sample } from './model';
import { ownerIndex, plainName } from './owner';

const FRAMES_COMPARED = 3;
// A function may have only the short form of the word that its cache's name has.
const SHORT_FORMS: Readonly<Record<string, string>> = {
  ep: 'eventpoll',
  epoll: 'eventpoll',
  twsk: 'tw',
};
const COMMON_WORDS = /^(alloc|cache|cachep|struct|node|entry|new|get|init|data|info|\w?|\d+)$/;

function wordsOf(name: string): string[] {
  return name
    .toLowerCase()
    .split(/[^a-z\d]+/)
    .filter((word) => !COMMON_WORDS.test(word))
    .map((word) => (Object.hasOwn(SHORT_FORMS, word) ? (SHORT_FORMS[word] ?? word) : word));
}

/** Of a merged cache's names, the only one whose first word the allocating functions have too. */
export function cacheNameUsedBy(
  { labels: { cache = '' }, stack }: Pick<Sample, 'labels' | 'stack'>,
  aliases: Profile['cacheAliases'] = {},
): string | undefined {
  if (!Object.hasOwn(aliases, cache)) return undefined;
  const names = [cache, ...(aliases[cache] ?? [])];
  const first = ownerIndex(stack);
  for (const frame of stack.slice(first, first + FRAMES_COMPARED)) {
    const words = wordsOf(plainName(frame.name));
    const matching = names.filter((name) => words.includes(wordsOf(name)[0] ?? ''));
    if (matching.length > 0) return matching.length === 1 ? matching[0] : undefined;
  }
  return undefined;
}
