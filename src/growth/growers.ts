// Follows how much old memory each function holds in each place of the account.
import { placeKey, placeOf, type Place } from './places';
import { AGE_STEPS } from '../profile/ages';
import { frameText, withModule } from '../profile/identity';
import { cacheNameUsedBy } from '../profile/merged-caches';
import type { Profile, Sample } from '../profile/model';
import { ownerIndex, ownerOf } from '../profile/owner';
import { dominantLabel, groupSamples, isInaccurate } from '../profile/transforms/group';
import { grouped } from '../support/grouped';
import { sumOf } from '../support/units';
import { isSelfLimiting } from './self-limiting';
import { AGE_SHARE, growthOf, Histories, PARTS, trendOf, type Point } from './trend';

/** A function whose memory grew during the trace. */
export interface Grower extends Place {
  /** With its module, if it is in one. */
  readonly owner: string;
  readonly functionName: string;
  /** Of the names of a merged cache, the one that the function knows it by. */
  readonly cacheNameUsed?: string;
  readonly task?: string;
  /** Of the process that nearly all of it comes from, if there is one. */
  readonly pid?: number;
  readonly stack: readonly string[];
  readonly grownBytes: number;
  readonly bytesPerHour: number;
  readonly isSteady: boolean;
  /** Whether some of its frees can go unseen. */
  readonly isInDoubt: boolean;
}

// Half of what `leaks` takes, as the kernel's counters must confirm whatever is found here.
const FEWEST_POINTS = PARTS + 1;
const MOST_POINTS = 5 * PARTS + 1;

// By function and not by stack, as one that runs in interrupts has a stack for each task it meets.
function keyOf(sample: Sample): string {
  const owner = ownerOf(sample.stack);
  return `${withModule(owner.name, owner)} ${placeKey(placeOf(sample))}`;
}

const olderThan = (samples: readonly Sample[], ageMs: number): Sample[] =>
  samples.filter(({ labels: { age = 0 } }) => age >= ageMs);

/** Snapshots come faster at first, and a trend gives each the same weight. */
function evenInTime(points: readonly Point[]): Point[] {
  const gapMs = ((points.at(-1)?.timeMs ?? 0) - (points[0]?.timeMs ?? 0)) / MOST_POINTS;
  let nextMs = Infinity;
  const isKept = ({ timeMs }: Point): boolean => {
    if (timeMs > nextMs) return false;
    nextMs = timeMs - gapMs / 2;
    return true;
  };
  return points.toReversed().filter(isKept).reverse();
}

export class GrowerFinder {
  /** By the least age. Which one counts is not known until the trace ends, which may be early. */
  private readonly histories = new Map(AGE_STEPS.map((age) => [age, new Histories<string>()]));
  private latest = new Map<string, Sample[]>();
  private minAge = 0;
  private cacheAliases: Profile['cacheAliases'];

  /** The samples must have the label `age`. */
  add({ samples, durationMs = 0, cacheAliases }: Profile): void {
    const [youngest = 0] = AGE_STEPS;
    this.minAge = AGE_STEPS.findLast((age) => age <= AGE_SHARE * durationMs) ?? youngest;
    this.cacheAliases = cacheAliases;
    // A made-up stack such as [overflow] stands for many functions, and for memory of every kind.
    this.latest = grouped(
      olderThan(samples, this.minAge).filter(
        (sample) => sample.stack[0]?.address !== undefined && !isSelfLimiting(sample),
      ),
      keyOf,
    );
    for (const [age, history] of this.histories) {
      if (age < this.minAge) this.histories.delete(age);
      if (age < this.minAge || age > durationMs) continue;
      const held = (members: Sample[]): number =>
        sumOf(olderThan(members, age), ({ inuseBytes }) => inuseBytes);
      history.add(
        durationMs,
        [...this.latest].map(([key, members]) => [key, held(members)]),
      );
    }
  }

  /** Undefined if there are too few snapshots to tell a trend. */
  growers(leastBytes: number): Grower[] | undefined {
    const history = this.histories.get(this.minAge);
    if (!history || evenInTime(history.pointsOf('')).length < FEWEST_POINTS) return undefined;
    return [...this.latest].flatMap(([key, members]) => {
      const trend = trendOf(evenInTime(history.pointsOf(key)), leastBytes);
      if (trend.verdict === 'flat') return [];
      const [largest] = groupSamples(members, { by: 'stack' });
      const [whole] = groupSamples(members, { by: 'caller' });
      const [sample] = largest?.members ?? [];
      if (!whole || !sample) return [];
      const { value: task, mixed } = dominantLabel(whole, 'comm');
      const process = dominantLabel(whole, 'pid');
      return {
        ...placeOf(sample),
        owner: whole.name,
        functionName: ownerOf(sample.stack).name,
        cacheNameUsed: cacheNameUsedBy(sample, this.cacheAliases),
        ...(!mixed && { task }),
        ...(!process.mixed && process.value !== undefined && { pid: Number(process.value) }),
        stack: sample.stack.slice(ownerIndex(sample.stack)).map(frameText),
        grownBytes: growthOf(trend),
        bytesPerHour: trend.bytesPerHour,
        isSteady: trend.verdict === 'leak',
        isInDoubt: isInaccurate(whole),
      };
    });
  }
}
