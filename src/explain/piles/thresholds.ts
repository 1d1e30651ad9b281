// From what size a pile stands out.
import type { Pile } from '../readings/piles';
import type { PileKind } from './kind';

/** Of RAM. A pile comes with its holder, so it is worth a word sooner than a cache that has none. */
export const PILE_SHARE = 0.01;
const MANY_ON_ANY_HOST = 500_000;
const NEAR_LIMIT_SHARE = 0.9;

export interface PileThresholds {
  readonly usualBytes: number;
  /** For a table that is nearly full, however large the host. */
  readonly nearLimitBytes: number;
}

export const shareOfLimit = ({ limit, count }: Pile): number =>
  limit && limit.value > 0 ? (limit.used ?? count) / limit.value : 0;

export const isNearLimit = (kind: PileKind, pile: Pile): boolean =>
  kind.hasHostLimit === true && shareOfLimit(pile) >= NEAR_LIMIT_SHARE;

export function leastBytesOf(
  { hasHostLimit, objectBytes = Infinity }: PileKind,
  { usualBytes, nearLimitBytes }: PileThresholds,
  mayBeNearLimit: boolean,
): number {
  const least = Math.min(usualBytes, MANY_ON_ANY_HOST * objectBytes);
  return hasHostLimit && mayBeNearLimit ? Math.min(least, nearLimitBytes) : least;
}
