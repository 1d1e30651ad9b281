// A trace of all allocators that finds steady growth, and fits in the memory that is left.
import type { Grower } from '../account/findings/growth';
import { GrowerFinder } from '../analysis/growers';
import { readMeminfoBytes } from '../host/kernel-counters';
import type { Profile } from '../profile/model';
import type { TracerOptions } from '../tracer/options';
import { PageTracer } from '../tracer/page-tracer';
import { snapshotsOf } from '../tracer/snapshot-series';

const SNAPSHOTS = 30;
// Memory counts towards a trend once it is this share of the duration old.
const AGE_SHARE = 0.1;
const LEAST_GROWTH_PAGES = 8;
const SHARE_OF_AVAILABLE = 0.25;
// This process's own heap grows by about this much while it traces.
const HEAP_BYTES = 40 * 2 ** 20;
const SMALL_DEPOT = { belowBytes: 64 * 2 ** 20, sizes: { maxStacks: 4096, maxSites: 8192 } };

export function sizesFor(availableBytes: number): TracerOptions {
  // With too little left the tracer refuses to start, which is better than waking the OOM killer.
  const spare = Math.min(SHARE_OF_AVAILABLE * availableBytes, (availableBytes - HEAP_BYTES) / 2);
  const maxMemory = Math.max(1, Math.floor(spare));
  return { maxMemory, ...(maxMemory < SMALL_DEPOT.belowBytes && SMALL_DEPOT.sizes) };
}

function availableBytes(): number {
  const onHost = readMeminfoBytes('MemAvailable');
  // The maps also count against the limit of this process's cgroup.
  return Math.min(onHost, (process.constrainedMemory() || Infinity) - process.memoryUsage.rss());
}

export class GrowthTrace {
  private readonly finder = new GrowerFinder();

  private constructor(private readonly tracer: PageTracer) {}

  static async start(): Promise<GrowthTrace> {
    const options = {
      allocator: 'all',
      labels: ['pid', 'age'],
      ...sizesFor(availableBytes()),
    } as const;
    return new GrowthTrace(await PageTracer.start(options));
  }

  /** Until the signal. Resolves to the last snapshot, which has memory of any age. */
  async follow(durationMs: number, signal: AbortSignal): Promise<Profile> {
    const minAge = Math.round(AGE_SHARE * durationMs);
    // Where snapshots are slow they follow one another without a rest, as a trend takes many.
    const old = { snapshot: () => this.tracer.snapshot({ minAge }) };
    for await (const profile of snapshotsOf(old, durationMs / SNAPSHOTS, signal, 0)) {
      // The page cache grows on any busy host, and this process's heap as it works.
      const samples = profile.samples.filter(
        ({ labels }) => labels.kind !== 'page-cache' && labels.pid !== process.pid,
      );
      if ((profile.durationMs ?? 0) >= minAge) this.finder.add({ ...profile, samples });
    }
    return this.tracer.snapshot();
  }

  /** Undefined if there were too few snapshots to tell a trend. */
  growers(): Grower[] | undefined {
    return this.finder.canJudge
      ? this.finder.growers(LEAST_GROWTH_PAGES * this.tracer.pageSize)
      : undefined;
  }

  stop(): Promise<void> {
    return this.tracer.stop();
  }
}
