// Keeps a list of paths short, however many files there are.
import { volumeOf } from '../../../profile/workloads/volumes';
import { parentOf } from '../../../support/paths';

interface Entry {
  readonly path: string;
  readonly bytes: number;
}

export interface RollUpRules<Item> {
  /** Entries of different groups are never merged. */
  readonly groupOf: (item: Item) => string;
  readonly merged: (a: Item, b: Item) => Item;
  /** The same memory, as a part of the folder above. */
  readonly raised: (item: Item, path: string) => Item;
}

export class RollUp<Item extends Entry> {
  private readonly entries = new Map<string, { item: Item; top: string }>();

  constructor(private readonly rules: RollUpRules<Item>) {}

  get size(): number {
    return this.entries.size;
  }

  /** It never rises above `top`. */
  add(item: Item, top: string): void {
    const key = this.keyOf(item);
    const known = this.entries.get(key);
    if (known) known.item = this.rules.merged(known.item, item);
    else this.entries.set(key, { item, top });
  }

  /** Merges each entry that is smaller than that into its folder's, from the deepest on. */
  reduce(leastBytes: number): Item[] {
    const { entries } = this;
    // A folder's path is shorter than those of all that is under it.
    const byLength: (Set<string> | undefined)[] = [];
    const note = (item: Item): unknown =>
      (byLength[item.path.length] ??= new Set()).add(this.keyOf(item));
    for (const { item } of entries.values()) note(item);
    for (let length = byLength.length - 1; length > 0; length--)
      for (const key of byLength[length] ?? []) {
        const { item, top = '' } = entries.get(key) ?? {};
        if (!item || item.bytes >= leastBytes || length <= top.length) continue;
        // A volume has a name of its own, and so is worth an entry sooner.
        if (volumeOf(item.path)?.root === item.path && item.bytes >= leastBytes / 4) continue;
        const raised = this.rules.raised(item, parentOf(item.path));
        entries.delete(key);
        this.add(raised, top);
        note(raised);
      }
    return [...entries.values()].map(({ item }) => item);
  }

  private keyOf(item: Item): string {
    return `${this.rules.groupOf(item)} ${item.path}`;
  }
}
