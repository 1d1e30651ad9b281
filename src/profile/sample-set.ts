import { StackIndex } from './identity';
import type { Labels, Sample, Stack, Values } from './model';
import { addTo, emptyTally, isZero, type Tally } from './values';

export type SampleTally = Tally & Pick<Sample, 'stack' | 'labels'>;

/** Sums values by stack and labels. */
export class SampleSet {
  private readonly index = new StackIndex();
  private readonly byKey = new Map<string, SampleTally>();

  tallyOf(stack: Stack, labels: Labels): SampleTally {
    const key = this.index.sampleKey({ stack, labels });
    let tally = this.byKey.get(key);
    if (!tally) this.byKey.set(key, (tally = { stack, labels, ...emptyTally() }));
    return tally;
  }

  add(stack: Stack, labels: Labels, values: Values, sign = 1): void {
    addTo(this.tallyOf(stack, labels), values, sign);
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
    return [...this.byKey.values()].filter((tally) => !isZero(tally)).map((each) => ({ ...each }));
  }
}
