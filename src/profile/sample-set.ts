import { labelsKey, numbered, StackIndex } from './identity';
import type { Labels, Sample, Stack, Values } from './model';
import { addTo, isZero, type Tally } from './values';

export type SampleTally = Tally & Pick<Sample, 'stack' | 'labels'>;

// No Map holds more. Odd, so that the keys spread over a hash table.
const MOST_STACKS = 2 ** 24 + 1;

/** Sums values by stack and labels. */
export class SampleSet {
  private readonly index = new StackIndex();
  private readonly labelIds = new Map<string, number>();
  /** By a number made of both ids, which takes a fraction of the room of a string. */
  private readonly byKey = new Map<number, SampleTally>();
  private readonly inaccurate = new Set<SampleTally>();

  tallyOf(stack: Stack, labels: Labels): SampleTally {
    const key = numbered(this.labelIds, labelsKey(labels)) * MOST_STACKS + this.index.idOf(stack);
    let tally = this.byKey.get(key);
    if (!tally) {
      tally = { stack, labels, allocObjects: 0, allocBytes: 0, inuseObjects: 0, inuseBytes: 0 };
      this.byKey.set(key, tally);
    }
    return tally;
  }

  add(stack: Stack, labels: Labels, values: Values, sign = 1): void {
    addTo(this.tallyOf(stack, labels), values, sign);
  }

  /** For labels without the sample's `accurate`: it nets with unmarked ones, and marks the result. */
  addNet(stack: Stack, labels: Labels, sample: Sample, sign = 1): void {
    const tally = this.tallyOf(stack, labels);
    addTo(tally, sample, sign);
    if (sample.labels.accurate === 'no') this.inaccurate.add(tally);
  }

  addAll(samples: Iterable<Sample>, sign = 1): this {
    for (const sample of samples) this.add(sample.stack, sample.labels, sample, sign);
    return this;
  }

  tallies(): Iterable<SampleTally> {
    return this.byKey.values();
  }

  get size(): number {
    return this.byKey.size;
  }

  /** Copies, less those that have cancelled out. */
  samples(): Sample[] {
    return [...this.byKey.values()]
      .filter((tally) => !isZero(tally))
      .map((each) =>
        this.inaccurate.has(each)
          ? { ...each, labels: { ...each.labels, accurate: 'no' } }
          : { ...each },
      );
  }
}
