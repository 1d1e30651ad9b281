// Follows how much old memory each stack holds, and ranks the stacks by steady growth.
import type { Profile } from '../profile/model';
import { GroupIds, groupSamples, type Group, type Grouping } from '../profile/transforms/group';
import { overLimit } from '../support/errors';
import { counted } from '../support/units';
import { FEWEST_POINTS, growthOf, Histories, trendOf, type Point, type Trend } from './trend';

export interface Grower extends Trend {
  /** As of the last snapshot. */
  readonly group: Group;
  /** What it held at each snapshot. */
  readonly points: readonly Point[];
}

export interface LeakReport {
  /** The last snapshot. */
  readonly profile: Profile;
  readonly grouping: Grouping;
  readonly snapshots: number;
  /** Fastest first. */
  readonly leaks: readonly Grower[];
  /** Those that grew in some other way, most first. */
  readonly others: readonly Grower[];
}

export class LeakFinder {
  private readonly ids = new GroupIds();
  private readonly histories = new Histories<string | number>();
  private last?: Profile;

  constructor(private readonly grouping: Grouping) {}

  add(profile: Profile): void {
    const groups = groupSamples(profile.samples, this.grouping);
    this.histories.add(
      profile.durationMs ?? 0,
      groups.map((group) => [this.keyOf(group), group.inuseBytes]),
    );
    this.last = profile;
  }

  report(leastPages: number): LeakReport {
    const { last: profile, grouping, histories } = this;
    if (!profile || histories.length < FEWEST_POINTS) {
      const message = `the trace ended after ${counted(histories.length, 'snapshot')}, and a trend takes ${FEWEST_POINTS}: let it run for longer`;
      throw overLimit(message);
    }
    const leastBytes = Math.max(1, leastPages * profile.pageSize);
    const growers = groupSamples(profile.samples, grouping).flatMap((group) => {
      const points = histories.pointsOf(this.keyOf(group));
      const trend = trendOf(points, leastBytes);
      return trend.verdict === 'flat' ? [] : { group, points, ...trend };
    });
    return {
      profile,
      grouping,
      snapshots: histories.length,
      leaks: growers
        .filter(({ verdict }) => verdict === 'leak')
        .sort((a, b) => b.bytesPerHour - a.bytesPerHour),
      others: growers
        .filter(({ verdict }) => verdict !== 'leak')
        .sort((a, b) => growthOf(b) - growthOf(a)),
    };
  }

  private keyOf(group: Group): string | number {
    return this.ids.of(group, this.grouping.by);
  }
}
