// Joins what a trace finds to be growing to what holds the memory.
import type { Grower } from '../../growth/growers';
import { placeKey } from '../../growth/places';
import { grouped } from '../../support/grouped';
import { formatBytes, listedBriefly, percent, sumOf } from '../../support/units';
import { homeTitle } from '../account/workload-words';
import { confirmedGrowers, COUNTER_NOISE_BYTES, rateOfAll } from './confirmation';
import type { Context } from './context';
import { growingHoldings, type GrowingHolding } from './growing-holdings';
import { byCause } from './growing-together';
import { andOf, countedGrowth, FOLLOWS_PROGRAMS, NOTABLE_GROWTH, observationAt } from './growth';
import type { Growth } from './growth';
import { leaksCommand } from './next-step';
import { growthInHoldings } from './one-cause';
import type { Observation } from './rule';
import { cacheObservation } from './rules/slab-cache';
import { isHeld } from './verdict';

// A healthy kernel's own lists drift by hundreds of kilobytes, steadily enough for a short watch.
const DRIFT = { mostBytes: 2 ** 20, mostBytesPerHour: 32 * 1024 * 3600 };

interface GrowthOfPlace extends Growth {
  readonly top: Grower;
  readonly traced: NonNullable<Growth['traced']>;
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

function isDrift(counted: number, bytesPerHour: number, growers: readonly Grower[]): boolean {
  return (
    counted < COUNTER_NOISE_BYTES &&
    bytesPerHour < DRIFT.mostBytesPerHour &&
    sumOf(growers, ({ grownBytes }) => grownBytes) < DRIFT.mostBytes
  );
}

function ofHolding(
  context: Context,
  known: readonly Observation[],
  { observation, bytesPerHour, growers }: GrowingHolding,
): Growth {
  const [top] = growers;
  const isOtherTask = top?.task !== undefined && top.task !== observation.holder?.name;
  const isOfOneTask = growers.every(({ task }) => task === top?.task);
  return {
    observation,
    clause: ` and grows by ${formatBytes(bytesPerHour)} an hour${isOtherTask && isOfOneTask ? taskClause(context, top) : ''}`,
    isSlight:
      !known.includes(observation) &&
      isDrift(observation.holding?.growthBytes ?? 0, bytesPerHour, growers),
    traced: { bytesPerHour },
  };
}

/** `steady` are the growers of one place, the fastest first. */
function ofPlace(
  context: Context,
  known: readonly Observation[],
  holdings: readonly Observation[],
  steady: readonly Grower[],
): GrowthOfPlace | undefined {
  const [top] = steady;
  if (!top) return undefined;
  const observation = observationAt(context, known, top);
  const counted = countedGrowth(context, observation);
  const isOfPrograms =
    FOLLOWS_PROGRAMS.includes(top.category) && top.grownBytes < context.threshold(NOTABLE_GROWTH);
  // A cache that the kernel can shrink grows on any busy host.
  const isHarmless = observation.part?.isReclaimable && !known.includes(observation);
  if (isOfPrograms || isHarmless) return undefined;

  const bytesPerHour = Math.round(rateOfAll(steady));
  const share = percent(top.bytesPerHour / rateOfAll(steady));
  const focus = `^${top.functionName.replaceAll('.', '\\.')}$`;
  const { part } = observation;
  const isRenamed = top.cacheNameUsed !== undefined && part?.type === 'cache';
  // What a cgroup's finding names need not be what grows.
  const isOfHolder = isHeld(observation) && !context.account.workload;
  const code = { stack: top.stack, next: leaksCommand(context, { allocator: 'all', focus }) };
  return {
    top,
    observation:
      isRenamed && !context.account.workload
        ? { ...observation, ...cacheObservation(context, part, top.cacheNameUsed) }
        : observation,
    clause: `${andOf(context, observation)} grows by ${formatBytes(bytesPerHour)} an hour; ${share} of that comes from ${top.owner}${taskClause(context, top)}`,
    evidence: caveatOn(steady, (counted ?? 0) - growthInHoldings(observation, holdings)),
    isSlight: !known.includes(observation) && isDrift(counted ?? 0, bytesPerHour, steady),
    traced: { bytesPerHour, ...(!isOfHolder && code) },
  };
}

function together([main, ...others]: readonly GrowthOfPlace[]): Growth[] {
  if (!main || others.length === 0) return main ? [main] : [];
  const bytesPerHour = sumOf([main, ...others], ({ traced }) => traced.bytesPerHour);
  const names = others.map(({ observation: { part, category }, top }) => {
    return top.cacheNameUsed ?? part?.name ?? category;
  });
  const sentence = `The same work also fills ${listedBriefly(names)}, for ${formatBytes(bytesPerHour)} an hour in all.`;
  return [
    {
      ...main,
      evidence: [sentence, main.evidence].filter(Boolean).join(' '),
      isSlight: [main, ...others].every(({ isSlight }) => isSlight),
      traced: { ...main.traced, bytesPerHour },
      companions: others.map(({ observation }) => observation),
    },
  ];
}

/** `small` are the piles that are not among the `known` findings, but may become one. */
export function tracedGrowth(
  context: Context,
  known: readonly Observation[],
  small: readonly Observation[],
  given: readonly Grower[],
): Growth[] {
  const confirmed = confirmedGrowers(context, given);
  const { growing, others } = growingHoldings(context, [...known, ...small], confirmed);
  const holdings = growing.map(({ observation }) => observation);
  const ofPlaces = [...grouped(others, placeKey).values()]
    .flatMap((steady) => ofPlace(context, known, holdings, steady) ?? [])
    .filter(({ observation }) => !holdings.includes(observation))
    .sort((a, b) => b.traced.bytesPerHour - a.traced.bytesPerHour);
  // What has a holder has a finding of its own, whatever grows with it.
  const isOwn = ({ observation }: Growth): boolean => isHeld(observation);
  return [
    ...growing.map((each) => ofHolding(context, known, each)),
    ...ofPlaces.filter(isOwn),
    ...byCause(ofPlaces.filter((each) => !isOwn(each))).flatMap(together),
  ];
}
