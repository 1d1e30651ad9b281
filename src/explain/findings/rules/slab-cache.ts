import {
  formatBytes,
  formatCount,
  listed,
  listedBriefly,
  percent,
  sumOf,
} from '../../../support/units';
import { bpfMapsIn } from '../../account/categories/kernel-buffers';
import { largestFirst } from '../../account/parts';
import { mainPathIn, placeName } from '../../account/paths';
import type { Part } from '../../model';
import type { Context } from '../context';
import { findOwner } from '../next-step';
import type { Observation, Rule } from '../rule';

// The kernel shrinks such a cache when it needs to, so a large one is as healthy as a page cache.
const RECLAIMABLE_SHARE = 0.5;
const TARGETS_SHOWN = 2;
const NEARLY_EMPTY_SHARE = 0.25;

/** Without a total, nothing shows that such a cache is too large. */
export function leastReclaimable(context: Context): number {
  const least = Math.max(context.threshold(), RECLAIMABLE_SHARE * context.totalBytes);
  return context.knowsRam || context.account.cgroup !== undefined ? least : Infinity;
}

/** In a cache of one type, every object points at the kernel's own functions for that type. */
function hintSentence({ name, hint, aliases }: Part): string | undefined {
  if (!hint) return undefined;
  const isGeneral = /^kmalloc-/.test(name);
  const hasManyTypes = isGeneral || (aliases !== undefined && name !== 'task_struct');
  const sample = `a sample of ${formatCount(hint.sampledObjects)}`;
  const shares = hint.targets
    .filter(({ symbol }) => hasManyTypes || symbol.endsWith(']'))
    .slice(0, TARGETS_SHOWN)
    .map(
      ({ symbol, share }, index) =>
        `${percent(share)} ${index === 0 ? `of ${name} point ` : ''}at ${symbol}`,
    );
  if (shares.length > 0) return `Hint, from ${sample}: ${listed(shares)}.`;
  return isGeneral
    ? `In ${sample}, its objects point at no function or table that would hint at their owner.`
    : undefined;
}

function emptinessSentence({ readings }: Context, { name, bytes, count }: Part): string | false {
  const { objectBytes = 0 } = readings.slabCaches?.find((cache) => cache.name === name) ?? {};
  const used = (count ?? Infinity) * objectBytes;
  return (
    objectBytes > 0 &&
    used < NEARLY_EMPTY_SHARE * bytes &&
    `It is nearly empty: its objects take ${formatBytes(used)}, and the rest is free space in its slabs.`
  );
}

/** The kernel names a merged cache after the first of them, which may have few of the objects. */
function cacheSubject({ name, aliases = [] }: Part, nameUsed = name): string {
  if (aliases.length === 0) return `The slab cache ${name}`;
  const others = [name, ...aliases].filter((each) => each !== nameUsed);
  return `The slab cache ${nameUsed}, which is shared with ${listedBriefly(others)},`;
}

/** Sockets and BPF maps keep memory in caches that everyone shares. */
function tenantSentences({ readings }: Context, { name, bytes }: Part): (string | false)[] {
  if (!/^(kmalloc|skbuff|large kmalloc)/.test(name)) return [];
  const { census, socketBytes } = readings;
  const inSockets = census
    ? sumOf(census.sockets, (each) => each.slabBytes ?? 0)
    : (socketBytes?.udp ?? 0);
  const [map] = largestFirst(bpfMapsIn(readings, 'slab'));
  return [
    inSockets >= bytes / 4 && `Sockets have up to ${formatBytes(inSockets)} in such caches.`,
    !!map &&
      map.bytes >= bytes / 4 &&
      `The BPF map ${map.name} has ${formatBytes(map.bytes)} in such caches.`,
  ];
}

/** `nameUsed` is the one of a merged cache's names that a trace has shown to be in use. */
export function cacheObservation(context: Context, part: Part, nameUsed?: string): Observation {
  const { name, bytes, count, isReclaimable, type } = part;
  const isCache = type === 'cache';
  const main = mainPathIn(part.parts, bytes);
  const folder = main?.name.startsWith('/') ? main : undefined;
  const subject = isCache
    ? cacheSubject(part, nameUsed)
    : 'Large kmalloc, which no slab cache lists,';
  return {
    category: 'slab',
    part,
    bytes,
    isHarmless: isReclaimable,
    holder: folder && { path: folder.name },
    lead: `${subject} holds ${context.amount(bytes)}${count ? ` in ${formatCount(count)} objects` : ''}`,
    evidence: [
      !isCache &&
        !!context.readings.inputs &&
        'That is what the caches leave of Slab, so it is right only if both were read at one moment.',
      emptinessSentence(context, part),
      hintSentence(part),
      folder && `${formatBytes(folder.bytes)} of it is for the files under ${placeName(folder)}.`,
      ...tenantSentences(context, part),
      isReclaimable &&
        'The kernel can shrink it when memory runs short, unless its objects are in use.',
    ],
    next: findOwner(context, isCache ? { cache: name } : { allocator: 'slab' }, part),
  };
}

export const slabCache: Rule = {
  id: 'slab-cache',
  severity: 'warning',
  yieldsToPiles: true,
  find(context, found) {
    const isNegative = (part?: Part): boolean => part?.type === 'negative-dentries';
    const hasNegativeDentries = found.some(({ part }) => isNegative(part));
    const isLarge = ({ bytes, isReclaimable }: Part): boolean =>
      bytes >= (isReclaimable ? leastReclaimable(context) : context.threshold());
    return context
      .partsOf('slab', 'cache', 'large-kmalloc')
      .filter((part) => isLarge(part) && !(hasNegativeDentries && part.parts?.some(isNegative)))
      .map((part) => cacheObservation(context, part));
  },
};
