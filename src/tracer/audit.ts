// Measures what a trace has missed.
import type { Accuracy, BlindSpot, DepotFigures } from '../profile/accuracy';
import type { Values } from '../profile/model';
import { readKernelCounters, type KernelCounters } from './kernel-counters';
import { WORKERS } from './layouts';
import { hiddenSymbolsFix } from './prerequisites';
import type { Probes } from './probes';
import { ALLOCATION_PROGRAMS, FREE_PROGRAMS } from './programs';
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

  constructor(private readonly probes: Probes) {
    this.atStart = this.kernelCounters();
  }

  /** Synchronous, so that the kernel's counts and the programs' are of the same moment. */
  observe(): Observation {
    const { object, layouts, unitBytes, programs, settings } = this.probes;
    const now = this.kernelCounters();
    const workers = Object.values(WORKERS).map((worker) => object.lookupPerCpu('workers', worker));
    const total = (field: string, from = workers): number => {
      let sum = 0;
      for (const perCpu of from)
        for (let at = 0; at < perCpu.length; at += layouts.worker.size)
          sum += layouts.statistics.number(perCpu, field, at);
      return sum;
    };
    const dropped = (names: string[]): number =>
      names.reduce(
        (sum, name) => sum + (programs.includes(name) ? object.recursionMisses(name) : 0),
        0,
      );
    const since = (name: keyof KernelCounters): number =>
      Math.max(0, (now[name] ?? 0) - (this.atStart[name] ?? 0));

    // The kernel's count leaves out contiguous ranges.
    const comparable = total('seen_units', workers.slice(0, WORKERS.contiguous));
    const unseen = Math.max(0, since('allocatedPages') - comparable);
    return {
      seenAllocations: total('seen_objects'),
      seenBytes: total('seen_units') * unitBytes,
      seenShare:
        now.allocatedPages === undefined ? undefined : 1 - unseen / (since('allocatedPages') || 1),
      unseenBytes: unseen * unitBytes,
      droppedAllocations: dropped(ALLOCATION_PROGRAMS),
      droppedFrees: dropped(FREE_PROGRAMS),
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
    const { settings, pageSize } = this.probes;
    const warnings = warningsFor(
      measured,
      settings.allocator === 'slab' ? all.inuseObjects : all.inuseBytes / pageSize,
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
