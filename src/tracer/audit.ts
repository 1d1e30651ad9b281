// Measures what a trace has missed.
import type { Accuracy, BlindSpot, DepotFigures } from '../profile/accuracy';
import type { Values } from '../profile/model';
import { Drops } from './drops';
import { readKernelCounters, type KernelCounters } from './kernel-counters';
import { WORKERS } from './layouts';
import { hiddenSymbolsFix } from './prerequisites';
import type { Probes } from './probes';
import { warningsFor, type Measurements } from './warnings';

export type Observation = Omit<
  Measurements,
  'depot' | 'overflowBytes' | 'overflowInuseBytes' | 'doubtfulBytes'
>;

export interface Sums {
  readonly all: Values;
  readonly overflow: Values;
  readonly doubtful: Values;
}

export class Audit {
  private readonly atStart: KernelCounters;
  private readonly drops: Drops;

  constructor(private readonly probes: Probes) {
    this.atStart = this.kernelCounters();
    this.drops = new Drops(probes);
  }

  /** Synchronous, so that the kernel's counts and the programs' are of the same moment. */
  observe(): Observation {
    const { object, layouts, unitBytes, programs, settings, plan } = this.probes;
    const now = this.kernelCounters();
    const workers = new Map(
      [...Object.values(WORKERS), ...plan.reliefWorkers].map((number) => [
        number,
        object.lookupPerCpu('workers', number),
      ]),
    );
    const total = (field: string, without?: number): number => {
      let sum = 0;
      for (const [number, perCpu] of workers)
        if (number !== without) sum += layouts.statistics.sum(perCpu, field, layouts.worker.size);
      return sum;
    };
    const since = (name: keyof KernelCounters): number =>
      Math.max(0, (now[name] ?? 0) - (this.atStart[name] ?? 0));

    // The kernel's count leaves out contiguous ranges.
    const comparable = total('seen_units', WORKERS.contiguous);
    const unseen = Math.max(0, since('allocatedPages') - comparable);
    return {
      seenAllocations: total('seen_objects'),
      seenBytes: total('seen_units') * unitBytes,
      seenShare:
        now.allocatedPages === undefined ? undefined : 1 - unseen / (since('allocatedPages') || 1),
      unseenBytes: unseen * unitBytes,
      ...this.drops.read(),
      missedFrees: total('missed_frees'),
      untrackedBytes: total('untracked_units') * unitBytes,
      migratedPages: total('migrated_pages'),
      migrationsNotFollowed: Math.max(0, since('migratedPages') - total('migrated_pages')),
      contiguousNotSeen: programs.includes('on_contiguous') ? 0 : since('contiguousAllocations'),
      blindSpots: this.blindSpots(),
      unwinding: {
        unwound: total('unwinds'),
        remembered: total('remembered'),
        ...(settings.unwind === 'check' && { disagreements: total('disagreements') }),
      },
    };
  }

  conclude(
    observed: Observation,
    depot: DepotFigures,
    { all, overflow, doubtful }: Sums,
  ): Accuracy {
    const measured = {
      ...observed,
      overflowBytes: overflow.allocBytes,
      overflowInuseBytes: overflow.inuseBytes,
      doubtfulBytes: doubtful.inuseBytes,
      depot,
    };
    const { settings, pageSize, plan } = this.probes;
    const warnings = warningsFor(
      measured,
      settings.allocator === 'slab' ? all.inuseObjects : all.inuseBytes / pageSize,
      plan.lanes,
    );
    return { accurate: warnings.length === 0, warnings, ...measured };
  }

  /** The kernel keeps no count of slab objects allocated. */
  private kernelCounters(): KernelCounters {
    const { settings, pageSize } = this.probes;
    return settings.allocator === 'slab'
      ? { migratedPages: 0, contiguousAllocations: 0 }
      : readKernelCounters(pageSize);
  }

  private blindSpots(): readonly BlindSpot[] {
    const { blindSpots, kallsyms } = this.probes;
    if (kallsyms.text) return blindSpots;
    const effect = 'frames are addresses without names, and some interrupts are charged to tasks';
    return [...blindSpots, { name: 'symbols', effect, fix: hiddenSymbolsFix() }];
  }
}
