// Gives traced growth to the piles and queues that it went into.
import { grouped } from '../../support/grouped';
import { HOUR_MS, sumOf } from '../../support/units';
import type { Grower } from '../../growth/growers';
import type { Context } from './context';
import type { Observation } from './rule';

// A leak can have the same stack as a pile, so the piles must have gained much of what the stacks did.
const LEAST_SHARE_OF_TRACED = 0.5;
// Of the growth of all piles that one stack can fill, less than this is chance.
const BEARING_SHARE = 0.1;

export interface GrowingHolding {
  readonly observation: Observation;
  readonly bytesPerHour: number;
  readonly growers: readonly Grower[];
}

const growthOf = ({ holding }: Observation): number => holding?.growthBytes ?? 0;

/** Its own process may also fill the caches that it is in from other stacks, as by page faults. */
function isOfItsProcess({ holder, holding }: Observation, grower: Grower): boolean {
  const isSameTask =
    grower.pid === undefined ? grower.task === holder?.name : grower.pid === holder?.pid;
  const share = holding?.shares.find(
    ({ category, part }) => category === grower.category && part === grower.part,
  );
  return isSameTask && holder?.pid !== undefined && share !== undefined && !share.isAtMost;
}

/** `others` are the growers that no holding explains. */
export function growingHoldings(
  { watch, readings }: Context,
  observations: readonly Observation[],
  growers: readonly Grower[],
): { growing: GrowingHolding[]; others: Grower[] } {
  const apartMs = (readings.time ?? 0) - (watch?.before?.time ?? 0) || (watch?.durationMs ?? 0);
  const grown = observations.filter((each) => growthOf(each) > 0 && each.holding?.madeBy);
  const growing: GrowingHolding[] = [];
  let others = [...growers];
  for (const alike of grouped(grown, ({ holding }) => holding?.madeBy?.source).values()) {
    const gained = sumOf(alike, growthOf);
    const main = alike.filter((each) => growthOf(each) >= BEARING_SHARE * gained);
    const isOwn = (grower: Grower): boolean =>
      grower.stack.some((frame) => alike[0]?.holding?.madeBy?.test(frame)) ||
      main.some((each) => isOfItsProcess(each, grower));
    const own = others.filter(isOwn);
    const traced = sumOf(own, ({ grownBytes }) => grownBytes);
    if (own.length === 0 || gained < LEAST_SHARE_OF_TRACED * traced) continue;
    others = others.filter((grower) => !own.includes(grower));
    for (const observation of main) {
      const bytesPerHour = Math.round(
        (growthOf(observation) * HOUR_MS) / (observation.holding?.overMs ?? apartMs),
      );
      growing.push({ observation, bytesPerHour, growers: own });
    }
  }
  return { growing, others };
}
