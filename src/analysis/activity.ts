// Growth, peak and allocation rate, from one snapshot to the next.
import type { Profile } from '../profile/model';
import { GroupIds, groupSamples, type Group, type GroupKey } from '../profile/transforms/group';
import { interval } from '../profile/transforms/subtract';
import { emptyTally } from '../profile/values';

export interface Activity {
  /** The same for the same group in every snapshot. */
  readonly key: string | number;
  readonly group: Group;
  /** Bytes a second, over the last few snapshots. */
  readonly growth: number;
  /** The most in use at any snapshot. */
  readonly peak: number;
  /** Bytes allocated a second, since the snapshot before. */
  readonly rate: number;
}

interface Row extends Activity {
  /** What was in use at each of the last few snapshots. */
  readonly recent: readonly number[];
}

const GROWTH_SNAPSHOTS = 5;
const MOST_DORMANT_GROUPS = 1000;

/** Follows every grouping at once, so that a peak is known when the user regroups. */
export class ActivityLog {
  private readonly ids = new GroupIds();
  private readonly latest = new Map<GroupKey, Row[]>();
  private times = [0];
  profile?: Profile;

  constructor(
    readonly groupings: readonly GroupKey[],
    private readonly skip?: readonly RegExp[],
  ) {}

  async add(profile: Profile): Promise<void> {
    const change = this.profile ? await interval(this.profile, profile, true) : profile;
    this.profile = profile;
    this.times = [...this.times.slice(-GROWTH_SNAPSHOTS), profile.durationMs ?? 0];
    for (const by of this.groupings) this.latest.set(by, this.follow(change, by));
  }

  rows(by: GroupKey): readonly Activity[] {
    return this.latest.get(by) ?? [];
  }

  private follow(change: Profile, by: GroupKey): Row[] {
    const before = new Map(this.latest.get(by)?.map((row) => [row.key, row]));
    const windowMs = (this.times.at(-1) ?? 0) - (this.times[0] ?? 0);
    const advance = (key: Row['key'], group: Group): Row => {
      const earlier = before.get(key);
      const recent = [...(earlier?.recent.slice(-GROWTH_SNAPSHOTS) ?? []), group.inuseBytes];
      before.delete(key);
      return {
        key,
        group,
        recent,
        peak: Math.max(earlier?.peak ?? 0, group.inuseBytes),
        growth:
          (1000 * (group.inuseBytes - (recent.at(-this.times.length) ?? 0))) / (windowMs || 1),
        rate: (1000 * group.allocBytes) / (change.durationMs || 1),
      };
    };

    const active = groupSamples(change.samples, { by, skip: this.skip }).map((group) =>
      advance(this.ids.of(group, by), group),
    );
    // Pids come and go without end, so only the highest of the past peaks are kept.
    const dormant = [...before.values()]
      .filter((row) => row.peak > 0)
      .sort((a, b) => b.peak - a.peak)
      .slice(0, MOST_DORMANT_GROUPS)
      .map(({ key, group }) => advance(key, { ...group, ...emptyTally(), members: [] }));
    return [...active, ...dormant];
  }
}
