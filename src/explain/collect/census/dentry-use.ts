// Dentries and inodes by folder, from a sample of the dentries.
import { NULL, type Address } from '../../../kernel-memory/memory';
import type { KernelObjects } from '../../../kernel-memory/objects';
import { unlessUnreadable } from '../../../kernel-memory/window';
import { bytesIn, largestFirst } from '../../account/parts';
import type { DentryUse } from '../../readings/contents';
import type { HostPaths } from './host-paths';
import { patternOf } from './name-pattern';
import { RollUp, type RollUpRules } from './roll-up';

const MOST_ENTRIES = 100;
const NAMES_KEPT = 40;
const DIRECT_SHARE = 0.8;

interface Example {
  readonly name: string;
  /** Random. Those with the lowest are kept, and so are a fair sample however entries are merged. */
  readonly rank: number;
}

interface Draft extends DentryUse {
  readonly examples: readonly Example[];
  /** How many are in the folder itself, and not further down. */
  readonly direct: number;
}

function lowest(a: readonly Example[], b: readonly Example[]): readonly Example[] {
  const highest = a[NAMES_KEPT - 1]?.rank ?? Infinity;
  if (b.every(({ rank }) => rank >= highest)) return a;
  return [...a, ...b].sort((x, y) => x.rank - y.rank).slice(0, NAMES_KEPT);
}

const RULES: RollUpRules<Draft> = {
  groupOf: ({ filesystem, cache, state }) => `${filesystem} ${cache} ${state}`,
  merged: (a, b) => ({
    ...a,
    bytes: a.bytes + b.bytes,
    count: a.count + b.count,
    direct: a.direct + b.direct,
    examples: lowest(a.examples, b.examples),
  }),
  raised: (item, path) => ({ ...item, path, direct: 0 }),
};

export class DentryTally {
  private readonly entries = new RollUp(RULES);

  /** `extraBytes` is what a cgroup is charged for each object, beyond its size. */
  constructor(
    private readonly objects: KernelObjects,
    private readonly paths: HostPaths,
    private readonly cacheNames: ReadonlyMap<Address, string>,
    private readonly extraBytes = 0,
  ) {}

  /** `count` is how many it stands for. A free object adds nothing. */
  add(address: Address, count: number): void {
    const { dentries, memory, slabs } = this.objects;
    const dentry = unlessUnreadable(() => dentries.at(address));
    if (!dentry) return;
    const { name, folder, inode, longName } = dentry;
    const filesystem = this.paths.typeOf(dentry.filesystem);
    const { path = filesystem, top = path } = (folder && this.paths.ofPlace(folder)) ?? {};
    const state = dentry.isInUse ? 'in-use' : inode === NULL ? 'missing' : 'unused';
    const examples =
      state === 'missing' && path !== filesystem ? [{ name, rank: Math.random() }] : [];
    for (const object of [address, inode, longName]) {
      if (!object) continue;
      unlessUnreadable(() => {
        const slab = memory.slabAt(object);
        const cache = this.cacheNames.get(slab.cache);
        const bytes = count * (slabs.objectBytesOf(slab.cache) + this.extraBytes);
        if (cache === undefined) return;
        const draft = { path, filesystem, cache, state, bytes, count, direct: count } as const;
        this.entries.add({ ...draft, examples }, top);
      });
    }
  }

  list(): DentryUse[] {
    const totalBytes = bytesIn(this.entries.reduce(0));
    const entries = largestFirst(this.entries.reduce(totalBytes / MOST_ENTRIES));
    return entries.slice(0, 2 * MOST_ENTRIES).map(({ examples, direct, ...entry }) => {
      const names = patternOf(examples.map(({ name }) => name));
      const depth = direct >= DIRECT_SHARE * entry.count ? '' : '**/';
      return {
        ...entry,
        bytes: Math.round(entry.bytes),
        count: Math.round(entry.count),
        ...(names && { pattern: depth + names }),
      };
    });
  }
}
