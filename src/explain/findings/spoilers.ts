// Whose pages spoil large blocks, in the operator's terms.
import { counted, listed, sumOf } from '../../support/units';
import { bytesIn, largestFirst, partTitle } from '../account/parts';
import { mainPathIn, placeName } from '../account/paths';
import type { CategoryName } from '../../profile/model';
import { CATEGORY_MEANINGS } from '../../profile/model';
import type { FindingHolder } from '../model';
import type { Pile } from '../readings/piles';
import type { SpoiledBlocks, Spoiler } from '../readings/spoiled-blocks';
import type { Context } from './context';
import { observationOnPile } from './piles';

const SPOILERS_NAMED = { most: 3, leastShare: 0.1 };
// One holder stands for a cache, or for all pages of a kind, if it has this share of them.
const MAIN_SHARE = 0.6;
const UNMARKED: readonly CategoryName[] = [
  'pipe',
  'network',
  'vmalloc',
  'kernel-stack',
  'device',
  'unaccounted',
];

export interface Culprit {
  readonly sentence: string;
  readonly holder?: FindingHolder;
  readonly isHeld?: boolean;
  readonly next?: string;
}

function nameOf({ use, cache, cgroup }: Spoiler): string {
  if (use === 'slab') return cache ? `slab of the cache ${cache}` : 'large kmalloc';
  const what = use === 'page-table' ? 'page tables' : 'other pages of the kernel';
  return cgroup && cgroup !== '/' ? `${what} charged to the cgroup ${cgroup}` : what;
}

export function spoilersSentence({ spoilers, spoiled }: SpoiledBlocks): string | false {
  const named = spoilers
    .filter(({ blocks }) => blocks >= SPOILERS_NAMED.leastShare * spoiled)
    .slice(0, SPOILERS_NAMED.most)
    .map((spoiler) => `${nameOf(spoiler)} in ${counted(spoiler.blocks, 'block')}`);
  return named.length > 0 && `Those pages are mostly ${listed(named)}.`;
}

function ofCache(context: Context, name: string): Culprit | undefined {
  const { piles = [], slabCaches } = context.readings;
  const { objects = Infinity, objectBytes = 0 } =
    slabCaches?.find((each) => each.name === name) ?? {};
  const bytesOf = ({ shares }: Pile): number =>
    sumOf(shares, ({ part, bytes, isAtMost }) => (part === name && !isAtMost ? bytes : 0));
  const pile = piles.find(
    (each) => !each.holders && bytesOf(each) >= MAIN_SHARE * objects * objectBytes,
  );
  if (pile) {
    const { lead, holder, isHeld, next } = observationOnPile(context, pile);
    return {
      sentence: `Whatever its name, most of that cache is one pile. ${lead}.`,
      holder,
      isHeld,
      next,
    };
  }
  const cache = context.partsOf('slab').find((part) => part.name === name);
  const folder =
    cache &&
    mainPathIn(
      cache.parts?.flatMap((part) =>
        part.type === 'negative-dentries' ? (part.parts ?? []) : part,
      ),
      cache.bytes / 2,
    );
  return folder?.name.startsWith('/')
    ? {
        sentence: `Much of that cache is for the files under ${placeName(folder)}.`,
        holder: { path: folder.name },
      }
    : undefined;
}

/** The pages carry no mark of their holder, so it is known only if one has most of all such pages. */
function ofPages(context: Context, categories: readonly CategoryName[]): Culprit | undefined {
  const all = categories.map((category) => ({
    category,
    bytes: Math.max(0, context.bytesOf(category)),
  }));
  const [main] = largestFirst(all);
  if (!main || main.bytes < MAIN_SHARE * bytesIn(all)) return undefined;
  const [part] = context.partsOf(main.category, 'process', 'caller');
  if (!part || part.bytes < MAIN_SHARE * bytesIn(all)) {
    const meaning =
      main.category === 'unaccounted'
        ? 'in no counter, as those of drivers are'
        : CATEGORY_MEANINGS[main.category];
    return categories.length > 1 ? { sentence: `Most such pages are ${meaning}.` } : undefined;
  }
  const { process } = part;
  return {
    sentence: `Most such pages belong to ${part.type === 'process' && part.name !== process?.name ? 'the ' : ''}${partTitle(part)}.`,
    ...(process && { holder: { pid: process.pid, name: process.name }, isHeld: true }),
    ...(process && { next: `cat /proc/${process.pid}/status` }),
  };
}

/** Of the spoiler that has most of the blocks, if one has. */
export function culpritOf(
  context: Context,
  { spoilers: [main], spoiled }: SpoiledBlocks,
): Culprit | undefined {
  if (!main || main.blocks < spoiled / 2) return undefined;
  if (main.use === 'slab') return main.cache ? ofCache(context, main.cache) : undefined;
  return ofPages(context, main.use === 'page-table' ? ['page-table'] : UNMARKED);
}
