import { setImmediate as nextTurn } from 'node:timers/promises';

const SLICE_MS = 4;
const ITEMS_PER_CLOCK_READ = 32;

/** A loop that lets the event loop run every few milliseconds. Slow items need a lower `batch`. */
export async function paced<Item>(
  items: Iterable<Item>,
  visit: (item: Item) => void,
  batch = ITEMS_PER_CLOCK_READ,
): Promise<void> {
  if (Array.isArray(items) && items.length > 0 && batch === ITEMS_PER_CLOCK_READ)
    return pacedCount(items.length, (index) => visit(items[index] as Item));
  let visited = 0;
  await nextTurn();
  let deadline = performance.now() + SLICE_MS;
  for (const item of items) {
    visit(item);
    if (++visited % batch === 0 && performance.now() > deadline) {
      await nextTurn();
      deadline = performance.now() + SLICE_MS;
    }
  }
}

/** As `paced` over 0 to `count` - 1. It makes no garbage, which matters before V8 has compiled it. */
export async function pacedCount(count: number, visit: (index: number) => void): Promise<void> {
  for (let index = 0; index < count;) {
    await nextTurn();
    const deadline = performance.now() + SLICE_MS;
    do {
      const end = Math.min(count, index + ITEMS_PER_CLOCK_READ);
      for (; index < end; index++) visit(index);
    } while (index < count && performance.now() < deadline);
  }
}

export async function pacedMap<Item, Result>(
  items: Iterable<Item>,
  convert: (item: Item) => Result,
): Promise<Result[]> {
  const results: Result[] = [];
  await paced(items, (item) => results.push(convert(item)));
  return results;
}

/** 0, step, 2 × step and so on, below `end`. */
export function* steps(end: number, step = 1): Generator<number> {
  for (let at = 0; at < end; at += step) yield at;
}
