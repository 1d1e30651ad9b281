// Growth, peak and allocation rate, from one snapshot to the next.
import { groupSamples, type Group, type GroupKey } from './group';
import { StackIndex } from './identity';
import type { Profile } from './model';
import { interval } from './subtract';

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

interface History {
  readonly recent: readonly number[];
  readonly peak: number;
}

const GROWTH_SNAPSHOTS = 5;
const MOST_DORMANT_GROUPS = 10_000;

/** Follows every grouping at once, so that a peak is known when the user regroups. */
export class ActivityLog {
  private readonly stacks = new StackIndex();
  private readonly histories = new Map<GroupKey, Map<string | number, History>>();
  private readonly latest = new Map<GroupKey, Activity[]>();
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

  private follow(change: Profile, by: GroupKey): Activity[] {
    const before = this.histories.get(by) ?? new Map<string | number, History>();
    const after = new Map<string | number, History>();
    const windowMs = (this.times.at(-1) ?? 0) - (this.times[0] ?? 0);
    const advance = (key: string | number, bytes: number): History => {
      const { recent = [], peak = 0 } = before.get(key) ?? {};
      const history = {
        recent: [...recent.slice(-GROWTH_SNAPSHOTS), bytes],
        peak: Math.max(peak, bytes),
      };
      after.set(key, history);
      return history;
    };

    const rows = groupSamples(change.samples, { by, skip: this.skip }).map((group) => {
      const key = by === 'stack' ? this.stacks.idOf(group.stack) : group.name;
      const { recent, peak } = advance(key, group.inuseBytes);
      const grown = group.inuseBytes - (recent.at(-this.times.length) ?? 0);
      return {
        key,
        group,
        peak,
        growth: (1000 * grown) / (windowMs || 1),
        rate: (1000 * group.allocBytes) / (change.durationMs || 1),
      };
    });
    // Pids come and go without end, so only so many past peaks are kept.
    for (const key of [...before.keys()]
      .filter((each) => !after.has(each))
      .slice(0, MOST_DORMANT_GROUPS))
      advance(key, 0);
    this.histories.set(by, after);
    return rows;
  }
}
