// What growth by the trace and growth by the counters have in common.
import { CATEGORY_MEANINGS, type CategoryName } from '../../profile/model';
import type { Place } from '../../growth/places';
import type { Context } from './context';
import { findOwner } from './next-step';
import type { Observation } from './rule';
import { cacheObservation } from './rules/slab-cache';
import { unaccountedObservation } from './rules/unaccounted';
import { unreclaimableObservation } from './rules/unreclaimable-slab';
import { callerObservation } from './rules/vmalloc';

export interface Growth {
  readonly observation: Observation;
  /** Continues the observation's lead. */
  readonly clause: string;
  readonly evidence?: string;
  /** Too little to be a finding by itself. */
  readonly isSlight?: boolean;
  /** The stack and the next step are absent for memory that is held, where the code is not at fault. */
  readonly traced?: {
    readonly bytesPerHour: number;
    readonly stack?: readonly string[];
    readonly next?: string;
  };
  /** The other places that it tells of. */
  readonly companions?: readonly Observation[];
}

/** These rise and fall with what programs do, so it takes much more growth to mean anything. */
export const FOLLOWS_PROGRAMS: readonly CategoryName[] = [
  'anon',
  'shmem',
  'page-table',
  'kernel-stack',
];
export const KERNEL_HELD: readonly CategoryName[] = ['slab', 'vmalloc', 'percpu', 'unaccounted'];
export const NOTABLE_GROWTH = 0.005;

/** With what the account says of the place, or of its category if the account has no such part. */
export function observationAt(
  context: Context,
  known: readonly Observation[],
  { category, part: name }: Place,
): Observation {
  const part = context.partsOf(category).find((each) => each.name === name);
  // A cgroup's finding names a holder, such as a process, where a trace knows only the category.
  const isOfWhole = name === undefined && context.account.workload !== undefined;
  const isAboutIt = ({ part: other }: Observation): boolean =>
    isOfWhole || other === part || !!part?.parts?.some((inner) => inner === other);
  // A pile is only some of its category, and has its own growth.
  const found = known.find(
    (each) => each.category === category && isAboutIt(each) && !(each.holding && each.count),
  );
  if (found) return found;
  if (part?.type === 'other') return unreclaimableObservation(context);
  if (part) return (category === 'slab' ? cacheObservation : callerObservation)(context, part);
  if (category === 'unaccounted' && !context.account.workload)
    return { ...unaccountedObservation(context), evidence: [] };
  const bytes = context.bytesOf(category);
  return {
    category,
    bytes,
    lead: `Memory of the kind ${category} (${CATEGORY_MEANINGS[category]}) takes ${context.amount(bytes)}`,
    evidence: [],
    next: findOwner(context, { allocator: 'all', kind: category }, context.figureOf(category)),
  };
}

/** What the counters say that it gained, without what this program took. */
export function countedGrowth(context: Context, observation: Observation): number | undefined {
  const { category, part, holding } = observation;
  if (holding?.madeBy ?? (holding && observation.count)) return holding.growthBytes;
  const isOfPart = part && !namesOtherSubject(context, observation);
  return (isOfPart ? part : context.figureOf(category))?.growthBytes;
}

/** A cgroup's finding names its largest holder, which need not be what grows in that category. */
function namesOtherSubject({ account }: Context, { rule, holder, holding }: Observation): boolean {
  return !!account.workload && !!rule && !holding && (holder?.pid ?? holder?.path) !== undefined;
}

/** Joins the lead to a verb of growth. */
export function andOf(context: Context, observation: Observation): string {
  return namesOtherSubject(context, observation)
    ? `, and the cgroup's ${observation.category}`
    : ' and';
}
