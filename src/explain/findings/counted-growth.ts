// What has grown between two readings of the counters.
import type { Place } from '../../growth/places';
import type { CategoryName } from '../../profile/model';
import { formatBytes, formatDuration, sumOf } from '../../support/units';
import { lacksMainCategory } from '../account/untold';
import type { PartType } from '../model';
import { COUNTER_NOISE_BYTES } from './confirmation';
import type { Context } from './context';
import { andOf, countedGrowth, FOLLOWS_PROGRAMS, KERNEL_HELD } from './growth';
import { NOTABLE_GROWTH, observationAt } from './growth';
import { growthInHoldings } from './one-cause';
import type { Observation } from './rule';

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
export function grownByCounters(
  context: Context,
  known: readonly Observation[],
  small: readonly Observation[],
): Observation[] {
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
  // What waits in sockets comes and goes, so only piles count.
  const grownPiles = small.filter(
    ({ count, holding }) =>
      count && (holding?.growthBytes ?? 0) >= context.threshold(NOTABLE_GROWTH),
  );
  const grownPlaces = places
    .map((place) => observationAt(context, known, place))
    .filter((observation) => {
      const share = KERNEL_HELD.includes(observation.category) ? NOTABLE_GROWTH : undefined;
      const held = growthInHoldings(observation, [...known, ...grownPiles]);
      return (countedGrowth(context, observation) ?? 0) - held >= context.threshold(share);
    });
  return [...grownPiles, ...grownPlaces];
}
