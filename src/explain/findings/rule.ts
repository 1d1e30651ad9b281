import type { CategoryName } from '../../profile/model';
import type { Share } from '../readings/piles';
import type { Finding, FindingHolder, Part, PartType, Severity } from '../model';
import type { Context } from './context';

/** Memory with a known holder that lies in other parts of the account, such as a pile in slab. */
export interface Holding {
  /** Tells it from every other. */
  readonly key: string;
  /** Of those that have been joined into it. */
  readonly joinedKeys?: readonly string[];
  readonly shares: readonly Share[];
  /** By its own size at the two readings. */
  readonly growthBytes?: number;
  /** The time between the two, if it is not that between the readings' counters. */
  readonly overMs?: number;
  /** Matches a frame in the stacks that add to it. */
  readonly madeBy?: RegExp;
}

export const keysOf = (holding?: Holding): readonly string[] =>
  holding ? [holding.key, ...(holding.joinedKeys ?? [])] : [];

export interface Statement extends Pick<Finding, 'count' | 'limit' | 'stack'> {
  /** A clause with a singular subject and no full stop, which "and grows by" can follow. */
  readonly lead: string;
  /** Whole sentences. */
  readonly evidence: readonly (string | false | undefined)[];
  readonly next: string;
  /** By default, the part's process. */
  readonly holder?: FindingHolder;
  /** The kernel takes this memory back when it needs to, so it is never a warning. */
  readonly isHarmless?: boolean;
  /** It is a warning only if a trace finds it to grow. */
  readonly isMinor?: boolean;
  /** It has the verdict `held`. By default, that is so if its rule names holders and it has one. */
  readonly isHeld?: boolean;
  readonly holding?: Holding;
  /** The size from which it stands out, if that is not the usual one. */
  readonly leastBytes?: number;
}

/** A finding, before what is known of its growth is added. */
export interface Observation extends Statement {
  readonly category: CategoryName;
  readonly part?: Part;
  readonly bytes: number;
  /** Present if the memory is this cgroup's, and so not a category or a part of the account. */
  readonly otherCgroup?: string;
  /** Absent if only its growth stands out. */
  readonly rule?: Rule;
}

export interface Rule {
  /** Programs act on it, so it never changes. */
  readonly id: string;
  /** What healthy hosts set aside on purpose is a warning only if the host is short of memory. */
  readonly severity: Severity | 'if-short';
  /** The process or the path that it names is what keeps the memory. */
  readonly namesHolder?: boolean;
  /** It is about a place in the account, and so has nothing to add if piles explain that place. */
  readonly yieldsToPiles?: boolean;
  /** The ids of the rules whose findings share a cause with this one's, if they share a holder. */
  readonly comesWith?: readonly string[];
  find(context: Context, found: readonly Observation[]): Observation[];
}

/** Finds each part of that type which is over the threshold. */
export function largeParts(
  { category, type, leastShare }: { category: CategoryName; type: PartType; leastShare?: number },
  describe: (part: Part, context: Context) => Statement,
): Rule['find'] {
  return (context) =>
    context
      .partsOf(category, type)
      .filter(({ bytes }) => bytes >= context.threshold(leastShare))
      .map((part) => ({ category, part, bytes: part.bytes, ...describe(part, context) }));
}
