// Samples of a pile's objects, and the groups among them.
import type { Namespace } from './sources';
import type { Pile, PileHolder } from '../readings/piles';

const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

/** One from each equal stretch, at a place that falls in step with no pattern among the items. */
export function sampleOf<Item>(items: ArrayLike<Item>, most: number): Item[] {
  const stretch = Math.max(1, items.length / most);
  return Array.from({ length: Math.min(items.length, Math.floor(most)) }, (_, index) => {
    const [start, end] = [Math.floor(index * stretch), Math.floor((index + 1) * stretch)];
    return items[start + Math.floor(((index * GOLDEN_RATIO) % 1) * (end - start))] as Item;
  });
}

/** How often each key occurs, the commonest first. */
export function tally<Key>(keys: Iterable<Key>): [Key, number][] {
  const counts = new Map<Key, number>();
  for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1]);
}

/** The key that at least half of them have. */
export function majorityOf<Key>(keys: readonly Key[]): Key | undefined {
  const [[key, count] = [undefined, 0]] = tally(keys);
  return count >= keys.length / 2 ? key : undefined;
}

/** For a pile whose objects are in this namespace. */
export function within({ id, entry, holder }: Namespace): Pick<PileHolder, 'within'> {
  return entry ? { within: { id, entry, process: holder.process } } : {};
}

export type Group = NonNullable<Pile['groups']>[number];
