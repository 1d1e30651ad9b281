// Joins what is growing, by the trace or by the counters, to what holds the memory.
import { grouped } from '../../support/grouped';
import { formatBytes, formatDuration, percent, sumOf } from '../../support/units';
import { CATEGORY_MEANINGS, type CategoryName } from '../../profile/model';
import type { PartType } from '../model';
import type { Grower } from '../../growth/growers';
import { placeKey, type Place } from '../../growth/places';
import { lacksMainCategory } from '../account/untold';
import { homeTitle } from '../account/workload-words';
import { confirmedGrowers, COUNTER_NOISE_BYTES, rateOfAll } from './confirmation';
import type { Context } from './context';
import { findOwner, leaksCommand } from './next-step';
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
  readonly traced?: {
    readonly bytesPerHour: number;
    readonly stack: readonly string[];
    readonly next: string;
  };
}

/** These rise and fall with what programs do, so it takes much more growth to mean anything. */
export const FOLLOWS_PROGRAMS: readonly CategoryName[] = [
  'anon',
  'shmem',
  'page-table',
  'kernel-stack',
];
export const KERNEL_HELD: readonly CategoryName[] = ['slab', 'vmalloc', 'percpu', 'unaccounted'];
const NOTABLE_GROWTH = 0.005;
// A healthy kernel's own lists drift by hundreds of kilobytes, steadily enough for a short watch.
const DRIFT = { mostBytes: 2 ** 20, mostBytesPerHour: 32 * 1024 * 3600 };

/** With what the account says of the place, or of its category if the account has no such part. */
function observationAt(
  context: Context,
  known: readonly Observation[],
  { category, part: name }: Place,
): Observation {
  const part = context.partsOf(category).find((each) => each.name === name);
  // A cgroup's finding names a holder, such as a process, where a trace knows only the category.
  const isOfWhole = name === undefined && context.account.workload !== undefined;
  const isAboutIt = ({ part: other }: Observation): boolean =>
    isOfWhole || other === part || !!part?.parts?.some((inner) => inner === other);
  const found = known.find((each) => each.category === category && isAboutIt(each));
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
function countedGrowth(context: Context, observation: Observation): number | undefined {
  const { category, part } = observation;
  const isOfPart = part && !namesOtherSubject(context, observation);
  return (isOfPart ? part : context.figureOf(category))?.growthBytes;
}

/** A cgroup's finding names its largest holder, which need not be what grows in that category. */
function namesOtherSubject({ account }: Context, { rule, holder }: Observation): boolean {
  return !!account.workload && !!rule && (holder?.pid ?? holder?.path) !== undefined;
}

/** Joins the lead to a verb of growth. */
function andOf(context: Context, observation: Observation): string {
  return namesOtherSubject(context, observation)
    ? `, and the cgroup's ${observation.category}`
    : ' and';
}

/** Why the traced rate may be wrong, if there is a sign that it is. */
function caveatOn(steady: readonly Grower[], counted = 0): string | undefined {
  if (counted >= Math.max(COUNTER_NOISE_BYTES, 2 * sumOf(steady, ({ grownBytes }) => grownBytes)))
    return `The kernel's counter gained ${formatBytes(counted)} meanwhile, which is much more than that rate explains.`;
  return steady[0]?.isInDoubt
    ? 'Some of its frees cannot be seen on this kernel, so the rate may be too high.'
    : undefined;
}

function taskClause({ readings: { processes = [] } }: Context, { task, pid }: Grower): string {
  if (!task) return '';
  const alike = processes.filter((each) =>
    pid === undefined ? each.name === task : each.pid === pid,
  );
  const home = homeTitle(alike[0]?.workload);
  const isOnly = home && alike.every(({ workload }) => homeTitle(workload) === home);
  return `, in the task ${task}${isOnly ? ` of the ${home}` : ''}`;
}

export function tracedGrowth(
  context: Context,
  known: readonly Observation[],
  given: readonly Grower[],
): Growth[] {
  return [...grouped(confirmedGrowers(context, given), placeKey).values()].flatMap((steady) => {
    const [top] = steady;
    if (!top) return [];
    const observation = observationAt(context, known, top);
    const counted = countedGrowth(context, observation);
    const isOfPrograms =
      FOLLOWS_PROGRAMS.includes(top.category) && top.grownBytes < context.threshold(NOTABLE_GROWTH);
    // A cache that the kernel can shrink grows on any busy host.
    const isHarmless = observation.part?.isReclaimable && !known.includes(observation);
    if (isOfPrograms || isHarmless) return [];

    const bytesPerHour = Math.round(rateOfAll(steady));
    const share = percent(top.bytesPerHour / rateOfAll(steady));
    const focus = `^${top.functionName.replaceAll('.', '\\.')}$`;
    const { part } = observation;
    const isRenamed = top.cacheNameUsed !== undefined && part?.type === 'cache';
    return {
      observation:
        isRenamed && !context.account.workload
          ? { ...observation, ...cacheObservation(context, part, top.cacheNameUsed) }
          : observation,
      clause: `${andOf(context, observation)} grows by ${formatBytes(bytesPerHour)} an hour; ${share} of that comes from ${top.owner}${taskClause(context, top)}`,
      evidence: caveatOn(steady, counted),
      isSlight:
        !known.includes(observation) &&
        (counted ?? 0) < COUNTER_NOISE_BYTES &&
        bytesPerHour < DRIFT.mostBytesPerHour &&
        sumOf(steady, ({ grownBytes }) => grownBytes) < DRIFT.mostBytes,
      traced: {
        bytesPerHour,
        stack: top.stack,
        next: leaksCommand(context, { allocator: 'all', focus }),
      },
    };
  });
}

export function countedClause(context: Context, observation: Observation): string {
  const growth = countedGrowth(context, observation);
  if (!context.watch || growth === undefined) return '';
  const { durationMs, baseHost } = context.watch;
  if (baseHost !== undefined)
    return Math.abs(growth) < COUNTER_NOISE_BYTES
      ? ', about as much as on the other host'
      : `, which is ${formatBytes(Math.abs(growth))} ${growth > 0 ? 'more' : 'less'} than on the other host`;
  const time = durationMs === undefined ? 'since the base' : `in ${formatDuration(durationMs)}`;
  if (Math.abs(growth) < COUNTER_NOISE_BYTES)
    return `${andOf(context, observation)} changed by less than ${formatBytes(COUNTER_NOISE_BYTES)} ${time}`;
  return `${andOf(context, observation)} ${growth > 0 ? 'grew' : 'shrank'} by ${formatBytes(Math.abs(growth))} ${time}`;
}

/** Two readings cannot tell a leak from a burst, so only a large gain counts. */
export function grownByCounters(context: Context, known: readonly Observation[]): Observation[] {
  const byPart = (category: CategoryName, ...types: PartType[]): Place[] =>
    context
      .partsOf(category, ...types)
      .flatMap(({ name, isReclaimable }) => (isReclaimable ? [] : { category, part: name }));
  const whole: CategoryName[] = lacksMainCategory(context.account)
    ? ['percpu']
    : ['percpu', 'unaccounted'];
  const explained = (category: CategoryName): number =>
    sumOf(context.partsOf(category), ({ growthBytes = 0 }) => growthBytes);
  // Where the two readings do not list the same parts, those can miss most of the growth.
  for (const name of ['slab', 'vmalloc'] as const)
    if (explained(name) < (context.figureOf(name)?.growthBytes ?? 0) / 2) whole.push(name);
  // With a trace, only steady growth of these is a finding.
  if (!context.watch?.wasTraced) whole.push(...FOLLOWS_PROGRAMS, 'network', 'pipe');
  // A cgroup's caches are known only by a sample, and its slab has much that is reclaimable.
  const ofCgroup: CategoryName[] = [
    ...whole.filter((name) => name !== 'slab' && name !== 'vmalloc'),
    'vmalloc',
  ];
  const places = context.account.workload
    ? ofCgroup.map((category) => ({ category }))
    : [
        ...byPart('slab', 'cache', 'large-kmalloc', 'other'),
        ...byPart('vmalloc', 'caller'),
        ...whole.map((category) => ({ category })),
      ];
  return places
    .map((place) => observationAt(context, known, place))
    .filter((observation) => {
      const share = KERNEL_HELD.includes(observation.category) ? NOTABLE_GROWTH : undefined;
      return (countedGrowth(context, observation) ?? 0) >= context.threshold(share);
    });
}
