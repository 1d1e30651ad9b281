// Follows how much old memory each stack holds, and ranks the stacks by steady growth.
import type { Profile } from '../profile/model';
import { GroupIds, groupSamples, type Group, type Grouping } from '../profile/transforms/group';
import { overLimit } from '../support/errors';
import { counted } from '../support/units';
import { FEWEST_POINTS, growthOf, trendOf, type Trend } from './trend';

export interface Grower extends Trend {
  /** As of the last snapshot. */
  readonly group: Group;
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
  private readonly times: number[] = [];
  /** A hole is a snapshot in which the group held nothing. */
  private readonly series = new Map<string | number, (number | undefined)[]>();
  private last?: Profile;

  constructor(private readonly grouping: Grouping) {}

  add(profile: Profile): void {
    for (const group of groupSamples(profile.samples, this.grouping)) {
      const values = this.series.get(this.keyOf(group)) ?? [];
      values[this.times.length] = group.inuseBytes;
      this.series.set(this.keyOf(group), values);
    }
    this.times.push(profile.durationMs ?? 0);
    this.last = profile;
  }

  report(leastBytes: number): LeakReport {
    const { last: profile, grouping, times } = this;
    if (!profile || times.length < FEWEST_POINTS) {
      const message = `the trace ended after ${counted(times.length, 'snapshot')}, and a trend takes ${FEWEST_POINTS}: let it run for longer`;
      throw overLimit(message);
    }
    const growers = groupSamples(profile.samples, grouping).map((group) => {
      const values = this.series.get(this.keyOf(group)) ?? [];
      return {
        group,
        ...trendOf(
          times.map((timeMs, index) => ({ timeMs, bytes: values[index] ?? 0 })),
          leastBytes,
        ),
      };
    });
    return {
      profile,
      grouping,
      snapshots: times.length,
      leaks: growers
        .filter(({ verdict }) => verdict === 'leak')
        .sort((a, b) => b.bytesPerHour - a.bytesPerHour),
      others: growers
        .filter(({ verdict }) => verdict !== 'leak' && verdict !== 'flat')
        .sort((a, b) => growthOf(b) - growthOf(a)),
    };
  }

  private keyOf(group: Group): string | number {
    return this.ids.of(group, this.grouping.by);
  }
}
