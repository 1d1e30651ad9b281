// One cause is one finding, however many caches it fills and kinds of object it makes.
import { sumOf } from '../../support/units';
import { largestFirst } from '../account/parts';
import type { Context } from './context';
import { keysOf, type Observation } from './rule';

// A pile's size is worked out, and its slabs are never quite full. What it leaves over must not pass for a leak.
const MARGIN = 1.25;

/** How much of the memory that `place` is about is in these holdings. `scale` gives a part of each. */
function heldIn(
  holdings: readonly Observation[],
  { category, part }: Observation,
  scale: (holder: Observation) => number,
): number {
  // Without root, slab has no parts but its two halves.
  const name = part?.type === 'other' || part?.type === 'gpu' ? undefined : part?.name;
  return sumOf(holdings, (holder) => {
    const own = holder.holding?.shares.filter((at) => at.category === category && at.part === name);
    return scale(holder) * sumOf(own ?? [], ({ bytes }) => bytes);
  });
}

/** Whether what is left of it, once the holdings are taken out, would not have stood out. */
export function isInHoldings(
  context: Context,
  observation: Observation,
  holdings: readonly Observation[],
): boolean {
  const held = heldIn(holdings, observation, () => MARGIN);
  return held > 0 && observation.bytes - held < (observation.leastBytes ?? context.threshold());
}

/** The same for growth. A holding whose own growth is not known may be all new. */
export function growthInHoldings(place: Observation, holdings: readonly Observation[]): number {
  return heldIn(holdings, place, ({ bytes, holding }) => {
    return (MARGIN * Math.max(0, holding?.growthBytes ?? bytes)) / bytes;
  });
}

function haveSameHolder(a: Observation, b: Observation): boolean {
  const [one, other] = [a, b].map(({ holder, part }) => ({ ...part?.process, ...holder }));
  return one?.pid ? one.pid === other?.pid : !!one?.path && one.path === other?.path;
}

function joined(main: Observation, other: Observation): Observation {
  const holdings = [main, other].flatMap(({ holding }) => holding ?? []);
  const growths = holdings.map(({ growthBytes }) => growthBytes);
  const patterns = holdings.flatMap(({ madeBy }) => madeBy?.source ?? []);
  return {
    ...main,
    isMinor: main.isMinor && other.isMinor,
    evidence: [
      `With that, ${other.lead.replace(/^(The|A) /, (word) => word.toLowerCase())}.`,
      ...main.evidence,
    ],
    holding: {
      key: holdings[0]?.key ?? '',
      overMs: holdings[0]?.overMs,
      joinedKeys: holdings.flatMap(keysOf),
      shares: holdings.flatMap(({ shares }) => shares),
      madeBy: patterns.length > 0 ? new RegExp(patterns.join('|')) : undefined,
      growthBytes: growths.includes(undefined) ? undefined : sumOf(growths, Number),
    },
  };
}

/** Such as a server's sockets, and its epoll items for them. The larger leads. */
export function withCompanionsJoined(observations: readonly Observation[]): Observation[] {
  const bringsAlong = (a: Observation, b: Observation): boolean =>
    !!a.rule?.comesWith?.includes(b.rule?.id ?? '');
  const kept = new Map(observations.map((each) => [each, each]));
  for (const other of largestFirst(observations).reverse()) {
    const main = largestFirst([...kept.keys()]).find(
      (each) =>
        each.bytes > other.bytes &&
        (bringsAlong(each, other) || bringsAlong(other, each)) &&
        haveSameHolder(each, other),
    );
    if (!main) continue;
    kept.set(main, joined(kept.get(main) ?? main, kept.get(other) ?? other));
    kept.delete(other);
  }
  return [...kept.values()];
}
