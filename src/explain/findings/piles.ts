// From a pile to its finding, and the rule of each kind.
import { formatCount, percent, sumOf } from '../../support/units';
import { bytesIn, largestFirst } from '../account/parts';
import type { FindingHolder } from '../model';
import type { PileKind } from '../piles/kind';
import { PILE_KINDS } from '../piles/list';
import { isNearLimit, leastBytesOf, PILE_SHARE, shareOfLimit } from '../piles/thresholds';
import type { PileThresholds } from '../piles/thresholds';
import { pileKey, type Pile } from '../readings/piles';
import type { Readings } from '../readings/readings';
import type { Context } from './context';
import { asRoot } from './next-step';
import { keysOf, type Holding, type Observation, type Rule } from './rule';

// From this share of its limit, the share is worth a word.
const TELLING_SHARE_OF_LIMIT = 0.5;
// A busy host has many threads and sockets in all, so their sum is a warning only from twice the usual size.
const WARNED_OF_MANY = 2;

export const thresholdsIn = (context: Context): PileThresholds => ({
  usualBytes: context.threshold(PILE_SHARE),
  nearLimitBytes: context.threshold(0),
});

/** What the gap says, if the kind could not be read. */
export const missingFor = ({ noun }: PileKind): string => `who holds ${noun}`;

const wasRead = ({ gaps }: Readings, kind: PileKind): boolean =>
  !gaps.some(({ missing }) => missing === missingFor(kind));

function limitSentence(pile: Pile): string | undefined {
  if (!pile.limit) return undefined;
  const { name, value } = pile.limit;
  const share = shareOfLimit(pile);
  const limit = `${formatCount(value)} (${name})`;
  if (share < TELLING_SHARE_OF_LIMIT) return `The limit is ${limit}.`;
  return `It is ${share > 1 ? 'over' : `at ${percent(share)} of`} its limit of ${limit}.`;
}

function holderOf({ process: own, within, path, device, folder }: Pile): FindingHolder {
  const process = own ?? within?.process;
  return {
    ...(process && { pid: process.pid, name: process.name }),
    device,
    path: path ?? (process ? undefined : within?.entry) ?? folder,
    ...(within?.id.startsWith('net') && { netns: within.id }),
  };
}

/** Nothing if the earlier reading may have left it out. */
function growthOf(
  { watch, readings }: Context,
  kind: PileKind,
  pile: Pile,
): Pick<Holding, 'growthBytes' | 'overMs'> {
  const alike = ({ piles }: Readings): Pile[] | undefined =>
    piles?.filter((other) => pileKey(other.kind, other) === pileKey(pile.kind, pile));
  const before = watch?.before && wasRead(watch.before, kind) && alike(watch.before);
  // Two can look the same once their paths are hidden.
  if (!before || before.length > 1 || alike(readings)?.length !== 1) return {};
  const [earlier] = before;
  if (!earlier) return watch?.isSinceBase ? {} : { growthBytes: pile.bytes };
  return {
    growthBytes: pile.bytes - earlier.bytes,
    overMs: pile.time && earlier.time && pile.time - earlier.time,
  };
}

/** `amount` is the words for its size. */
export function observationOnPile(
  context: Context,
  pile: Pile,
  amount = context.amount(pile.bytes),
): Observation {
  const kind = PILE_KINDS.find(({ id }) => id === pile.kind);
  const { count, bytes, shares, limit } = pile;
  const { lead = '', evidence = [], advice, next = '' } = kind?.describe(pile) ?? {};
  const [main] = largestFirst(shares.filter(({ part, isAtMost }) => !part && !isAtMost));
  return {
    category: (main ?? shares[0])?.category ?? 'slab',
    bytes,
    count,
    ...(limit && { limit: { name: limit.name, value: limit.value } }),
    lead: `${lead} in ${pile.isRough ? 'roughly ' : ''}${amount}`,
    evidence: [...evidence, limitSentence(pile), advice && `This is not a kernel bug. ${advice}`],
    next: asRoot(context, next),
    holder: holderOf(pile),
    isHeld: advice !== undefined,
    isMinor: bytes < context.threshold() && !(kind && isNearLimit(kind, pile)),
    holding: {
      ...{ key: pileKey(pile.kind, pile), shares, madeBy: kind?.madeBy },
      ...(kind && growthOf(context, kind, pile)),
    },
  };
}

/** Of all of a kind's piles but these. An earlier reading that was saved may have left some out. */
function growthOfOthers(
  context: Context,
  kind: PileKind,
  large: readonly Pile[],
): number | undefined {
  const { watch: { before, isSinceBase } = {}, readings } = context;
  if (!before?.piles || isSinceBase || !wasRead(before, kind)) return undefined;
  const keys = large.map((pile) => pileKey(kind.id, pile));
  const bytesOf = ({ piles = [] }: Readings): number =>
    bytesIn(
      piles.filter(
        (pile) => pile.kind === kind.id && (pile.holders ?? !keys.includes(pileKey(kind.id, pile))),
      ),
    );
  return bytesOf(readings) - bytesOf(before);
}

/** For many holders, none of which stands out alone. */
function ofMany(
  context: Context,
  kind: PileKind,
  piles: readonly Pile[],
  largest: Pile,
  growthBytes: number | undefined,
): Observation {
  const bytes = bytesIn(piles);
  const count = sumOf(piles, (pile) => pile.count);
  const holders = sumOf(piles, (pile) => pile.holders ?? 1);
  const { lead, evidence, next, isHeld, category } = observationOnPile(context, largest);
  return {
    ...{ category, bytes, count, next, isHeld },
    lead: `A total of ${formatCount(count)} ${kind.noun}, among ${formatCount(holders)} holders, takes ${context.amount(bytes)}`,
    evidence: [`This one has most. ${lead}.`, ...evidence],
    holding: {
      key: kind.id,
      shares: piles.flatMap(({ shares }) => shares),
      madeBy: kind.madeBy,
      growthBytes,
    },
  };
}

function ruleOf(kind: PileKind): Rule {
  return {
    id: kind.id,
    severity: kind.severity ?? 'warning',
    comesWith: kind.comesWith,
    find(context) {
      const all = context.readings.piles?.filter((pile) => pile.kind === kind.id) ?? [];
      const thresholds = thresholdsIn(context);
      const standsOut = (pile: Pile): boolean => {
        const least =
          kind.severity === 'if-short'
            ? context.threshold()
            : leastBytesOf(kind, thresholds, isNearLimit(kind, pile));
        // Data in a few sockets has a finding of its own.
        const ofObjects = pile.bytes - (pile.queuedBytes ?? 0);
        return !pile.holders && pile.bytes >= least && ofObjects >= least / 2;
      };
      const small = all.filter((pile) => !standsOut(pile));
      const largest = small.find(({ holders }) => !holders);
      const isFull = largest && isNearLimit(kind, largest);
      const ofObjects = bytesIn(small) - sumOf(small, ({ queuedBytes = 0 }) => queuedBytes);
      const areMany = ofObjects >= (isFull ? thresholds.nearLimitBytes : context.threshold());
      const large = all.filter(standsOut);
      const found = large.map((pile) => observationOnPile(context, pile));
      if (!largest || !areMany) return found;
      const many = ofMany(context, kind, small, largest, growthOfOthers(context, kind, large));
      return [
        ...found,
        { ...many, isMinor: !isFull && many.bytes < WARNED_OF_MANY * context.threshold() },
      ];
    },
  };
}

export const PILE_RULES: readonly Rule[] = PILE_KINDS.map(ruleOf);

/** Those of the piles that are not among `found`. */
export function smallPiles(
  context: Context,
  piles: readonly Pile[],
  found: readonly Observation[],
): Observation[] {
  const keys = new Set(found.flatMap(({ holding }) => keysOf(holding)));
  return piles.flatMap((pile) => {
    const rule = PILE_RULES.find(({ id }) => id === pile.kind);
    const isFound = keys.has(pileKey(pile.kind, pile)) || keys.has(pile.kind);
    return rule && !pile.holders && !isFound ? { ...observationOnPile(context, pile), rule } : [];
  });
}
