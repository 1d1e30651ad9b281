// The form of a snapshot for scrapers that subtract each one from the last, as Alloy does.
//
// They match samples by addresses and labels, and Pyroscope drops a sample with a negative value.
// A plain snapshot's allocated values move between labels as memory ages and sites are reclaimed.
// Here they are by stack and kind alone, and each is a running total of what was put under it.
import { createHash } from 'node:crypto';
import { compress } from '../export/pprof/encode';
import { frameKey } from '../profile/identity';
import { ALLOCATORS, KINDS } from '../profile/model';
import type { Labels, Profile, Sample, Stack } from '../profile/model';
import { SampleSet } from '../profile/sample-set';
import { REST } from '../profile/transforms/cap';
import { emptyTally } from '../profile/values';
import { memoized } from '../support/memoized';
import { paced } from '../support/pacing';
import { Queue } from '../support/queue';
import { encodeCapped, fromOwner, seriesLabels, SIZE_LIMITS } from './size-cap';

type Allocated = Pick<Sample, 'allocObjects' | 'allocBytes'>;

const NOTHING: Allocated = { allocObjects: 0, allocBytes: 0 };
const kindAlone = memoized(({ allocator, kind }: Labels): Labels => ({ allocator, kind }));
const digestOf = memoized((stack: Stack) =>
  createHash('sha256').update(stack.map(frameKey).join('\n')).digest('base64').slice(0, 22),
);

/** Undefined for a sample with more labels, which has only values in use. */
function keyOf({ stack, labels }: Sample): string | undefined {
  const hasMore = ['cgroup', 'unit', 'pod', 'accurate'].some((name) => labels[name] !== undefined);
  return hasMore ? undefined : `${digestOf(stack)} ${labels.allocator} ${labels.kind}`;
}

export class StableScrape {
  /** The tracer's highest counts so far. Like its stacks, they are bounded and never forgotten. */
  private readonly counted = new Map<string | undefined, Allocated>();
  private readonly served = new Map<string | undefined, Allocated>();
  /** Once served, these stay, or a second scraper could miss what the first was shown. */
  private rest: Sample[] = [];
  private readonly queue = new Queue();

  /** A gzipped pprof file. Give it the snapshots of one tracer, in order. */
  encode(snapshot: Profile): Promise<Buffer> {
    return this.queue.run(() => this.encodeNext(snapshot));
  }

  private async encodeNext(snapshot: Profile): Promise<Buffer> {
    const set = new SampleSet();
    await paced(snapshot.samples, (sample) => {
      const stack = fromOwner(sample.stack);
      set.add(stack, kindAlone(sample.labels), { ...sample, inuseObjects: 0, inuseBytes: 0 });
      set.add(stack, seriesLabels(sample.labels), { ...sample, ...NOTHING });
    });
    const totals = set.samples();
    const increases = totals.map((sample) => {
      const before = this.counted.get(keyOf(sample)) ?? NOTHING;
      return {
        ...sample,
        allocObjects: Math.max(0, sample.allocObjects - before.allocObjects),
        allocBytes: Math.max(0, sample.allocBytes - before.allocBytes),
      };
    });

    const { sent, encoded } = await encodeCapped(
      { ...snapshot, samples: increases },
      {
        ...SIZE_LIMITS,
        samples: SIZE_LIMITS.samples - KINDS.length - ALLOCATORS.length,
        encoding: { snapshot: true },
        finish: (capped) => ({ ...capped, samples: this.withRunningTotals(capped.samples) }),
      },
    );
    await paced(increases, (sample) => this.counted.set(keyOf(sample), plus(sample, this.counted)));
    await paced(sent.samples, (sample) => this.served.set(keyOf(sample), allocatedIn(sample)));
    this.rest = sent.samples.filter((sample) => sample.stack === REST && keyOf(sample));
    return compress(encoded);
  }

  private withRunningTotals(samples: readonly Sample[]): Sample[] {
    const present = new Set(samples.filter(({ stack }) => stack === REST).map(keyOf));
    const absent = this.rest.filter((sample) => !present.has(keyOf(sample)));
    return [...samples, ...absent.map((sample) => ({ ...sample, ...emptyTally() }))].map(
      (sample) => ({ ...sample, ...plus(sample, this.served) }),
    );
  }
}

function allocatedIn({ allocObjects, allocBytes }: Sample): Allocated {
  return { allocObjects, allocBytes };
}

function plus(sample: Sample, totals: ReadonlyMap<string | undefined, Allocated>): Allocated {
  const before = totals.get(keyOf(sample)) ?? NOTHING;
  return {
    allocObjects: before.allocObjects + sample.allocObjects,
    allocBytes: before.allocBytes + sample.allocBytes,
  };
}
