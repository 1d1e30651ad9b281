import type { CategoryName } from '../../profile/model';
import type { FindingHolder, Part, PartType, Severity } from '../model';
import type { Context } from './context';

export interface Statement {
  /** A clause with a singular subject and no full stop, which "and grows by" can follow. */
  readonly lead: string;
  /** Whole sentences. */
  readonly evidence: readonly (string | false | undefined)[];
  readonly next: string;
  /** By default, the part's process. */
  readonly holder?: FindingHolder;
  /** The kernel takes this memory back when it needs to, so it is never a warning. */
  readonly isHarmless?: boolean;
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
