// Follows how much old memory each function holds in each place of the account.
import type { Grower } from '../account/findings/growth';
import { placeKey, placeOf } from '../account/places';
import { frameText, withModule } from '../profile/identity';
import type { Profile, Sample } from '../profile/model';
import { ownerIndex, ownerOf } from '../profile/owner';
import { dominantLabel, groupSamples, isInaccurate } from '../profile/transforms/group';
import { sum } from '../profile/values';
import { grouped } from '../support/grouped';
import { FEWEST_POINTS, growthOf, Histories } from './trend';

// By function and not by stack, as one that runs in interrupts has a stack for each task it meets.
function keyOf(sample: Sample): string {
  const owner = ownerOf(sample.stack);
  return `${withModule(owner.name, owner)} ${placeKey(placeOf(sample))}`;
}

export class GrowerFinder {
  private readonly histories = new Histories<string>();
  private latest = new Map<string, Sample[]>();

  add({ samples, durationMs = 0 }: Profile): void {
    // A made-up stack such as [overflow] stands for many functions, and for memory of every kind.
    this.latest = grouped(
      samples.filter(({ stack }) => stack[0]?.address !== undefined),
      keyOf,
    );
    this.histories.add(
      durationMs,
      [...this.latest].map(([key, members]) => [key, sum(members).inuseBytes]),
    );
  }

  get canJudge(): boolean {
    return this.histories.length >= FEWEST_POINTS;
  }

  growers(leastBytes: number): Grower[] {
    return [...(this.canJudge ? this.latest : [])].flatMap(([key, members]) => {
      const trend = this.histories.trendOf(key, leastBytes);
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
