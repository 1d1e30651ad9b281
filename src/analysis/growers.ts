// Follows how much old memory each function holds in each place of the account.
import type { Grower } from '../account/findings/growth';
import { placeOf } from '../account/places';
import { frameText, withModule } from '../profile/identity';
import type { Profile, Sample } from '../profile/model';
import { ownerIndex, ownerOf } from '../profile/owner';
import { dominantLabel, groupSamples, isInaccurate } from '../profile/transforms/group';
import { sum } from '../profile/values';
import { FEWEST_POINTS, growthOf, trendOf } from './trend';

// By function and not by stack, as one that runs in interrupts has a stack for each task it meets.
function keyOf(sample: Sample): string {
  const [owner, { category, part }] = [ownerOf(sample.stack), placeOf(sample)];
  return `${withModule(owner.name, owner)} ${category} ${part}`;
}

export class GrowerFinder {
  private readonly times: number[] = [];
  /** A hole is a snapshot in which the function held nothing. */
  private readonly series = new Map<string, (number | undefined)[]>();
  private latest = new Map<string, Sample[]>();

  add({ samples, durationMs = 0 }: Profile): void {
    this.latest = new Map();
    for (const sample of samples) {
      const key = keyOf(sample);
      (this.latest.get(key) ?? this.latest.set(key, []).get(key))?.push(sample);
    }
    for (const [key, members] of this.latest) {
      const values = this.series.get(key) ?? [];
      values[this.times.length] = sum(members).inuseBytes;
      this.series.set(key, values);
    }
    this.times.push(durationMs);
  }

  get canJudge(): boolean {
    return this.times.length >= FEWEST_POINTS;
  }

  growers(leastBytes: number): Grower[] {
    return [...(this.canJudge ? this.latest : [])].flatMap(([key, members]) => {
      const values = this.series.get(key) ?? [];
      const trend = trendOf(
        this.times.map((timeMs, index) => ({ timeMs, bytes: values[index] ?? 0 })),
        leastBytes,
      );
      if (trend.verdict === 'flat') return [];
      const [[largest], [whole]] = [
        groupSamples(members, { by: 'stack' }),
        groupSamples(members, { by: 'caller' }),
      ];
      const [sample] = largest?.members ?? [];
      if (!whole || !sample) return [];
      const { value: task, mixed } = dominantLabel(whole, 'comm');
      return {
        ...placeOf(sample),
        owner: whole.name,
        functionName: ownerOf(sample.stack).name,
        ...(!mixed && { task }),
        stack: sample.stack.slice(ownerIndex(sample.stack)).map(frameText),
        grownBytes: growthOf(trend),
        bytesPerHour: trend.bytesPerHour,
        isSteady: trend.verdict === 'leak',
        isInDoubt: isInaccurate(whole),
      };
    });
  }
}
