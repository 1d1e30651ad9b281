import { shellQuoted } from '../../support/printable';
import {
  formatBytes,
  formatCount,
  listed,
  listedBriefly,
  percent,
  sumOf,
} from '../../support/units';
import { bpfMapsIn } from '../categories/kernel-buffers';
import type { Part } from '../model';
import { bytesIn, largestFirst } from '../parts';
import type { Context, Observation } from './context';

// The kernel shrinks such a cache when it needs to, so a large one is as healthy as a page cache.
const RECLAIMABLE_SHARE = 0.5;
const ALL_UNRECLAIMABLE_SHARE = { byCache: 0.1, cachesUnknown: 0.05 };
const TARGETS_SHOWN = 2;

/** The caches that are suspiciously large. */
export function suspectCaches(context: Context): Part[] {
  return context
    .partsOf('slab', 'cache')
    .filter(
      ({ bytes, isReclaimable }) =>
        bytes >=
        Math.max(context.threshold(), isReclaimable ? RECLAIMABLE_SHARE * context.totalBytes : 0),
    );
}

function hintSentence({ name, hint }: Part): string | undefined {
  if (!hint) return undefined;
  const sample = `a sample of ${formatCount(hint.sampledObjects)}`;
  const shares = hint.targets
    .slice(0, TARGETS_SHOWN)
    .map(
      ({ symbol, share }, index) =>
        `${percent(share)} ${index === 0 ? `of ${name} point ` : ''}at ${symbol}`,
    );
  return shares.length > 0
    ? `Hint, from ${sample}: ${listed(shares)}.`
    : `In ${sample}, its objects point at no function or table that would hint at their owner.`;
}

function aliasSentence({ aliases = [] }: Part): string | false {
  return aliases.length > 0 && `It also holds the objects of ${listedBriefly(aliases)}.`;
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

export function cacheObservation(context: Context, part: Part): Observation {
  const { name, bytes, count, isReclaimable, type } = part;
  const isCache = type === 'cache';
  const subject = isCache ? `The slab cache ${name}` : 'Large kmalloc, which no slab cache lists,';
  return {
    category: 'slab',
    part,
    bytes,
    lead: `${subject} holds ${context.amount(bytes)}${count ? ` in ${formatCount(count)} objects` : ''}`,
    evidence: [
      !isCache &&
        !!context.readings.paste &&
        'That is what the caches leave of Slab, so it is right only if both were read at one moment.',
      hintSentence(part),
      aliasSentence(part),
      ...tenantSentences(context, part),
      isReclaimable &&
        'The kernel can shrink it when memory runs short, unless its objects are in use.',
    ],
    next: context.findOwner(isCache ? `--cache ${shellQuoted(name)}` : '--allocator slab'),
  };
}

function negativeDentries(context: Context): Observation[] {
  const parts = context.partsOf('slab').flatMap((part) => [part, ...(part.parts ?? [])]);
  const part = parts.find(({ type }) => type === 'negative-dentries');
  if (!part || part.bytes < context.threshold()) return [];
  return [
    {
      category: 'slab',
      part,
      bytes: part.bytes,
      lead: `The dentry cache holds ${context.amount(part.bytes)} in ${formatCount(part.count ?? 0)} negative dentries`,
      evidence: [
        'Each records a lookup of a file that does not exist. The kernel frees them when memory runs short.',
      ],
      next: context.ifTraceable(
        'trace-pages --duration 30s --cache dentry --group-by comm --format top',
        'cat /proc/sys/fs/dentry-state',
      ),
    },
  ];
}

export function unreclaimableObservation(context: Context): Observation {
  const parts = context.partsOf('slab').filter(({ isReclaimable }) => isReclaimable === false);
  const caches = parts.filter(({ type }) => type === 'cache');
  const largest = caches.slice(0, 3).map((cache) => `${cache.name} ${formatBytes(cache.bytes)}`);
  const bytes = bytesIn(parts);
  return {
    category: 'slab',
    part: parts.find(({ type }) => type === 'other'),
    bytes,
    lead: `Slab that the kernel cannot reclaim holds ${context.amount(bytes)}`,
    evidence: [largest.length > 0 && `The largest caches are ${listed(largest)}.`],
    next: context.findOwner('--allocator slab'),
  };
}

/** For when no one cache stands out, or the caches could not be read. */
function allUnreclaimable(context: Context): Observation[] {
  const share = ALL_UNRECLAIMABLE_SHARE[context.readings.slabCaches ? 'byCache' : 'cachesUnknown'];
  return [unreclaimableObservation(context)].filter(
    ({ bytes }) => bytes >= context.threshold(share),
  );
}

export function slabObservations(context: Context): Observation[] {
  const negative = negativeDentries(context);
  const large = [
    ...suspectCaches(context).filter(({ name }) => name !== 'dentry' || negative.length === 0),
    ...context.partsOf('slab', 'large-kmalloc').filter(({ bytes }) => bytes >= context.threshold()),
  ].map((part) => cacheObservation(context, part));
  // A list of only some caches can leave out the largest.
  const isRestLarge = context
    .partsOf('slab', 'other')
    .some(({ isReclaimable, bytes }) => !isReclaimable && bytes >= context.threshold());
  return [
    ...negative,
    ...large,
    ...(large.length === 0 || isRestLarge ? allUnreclaimable(context) : []),
  ];
}
