// Counts the events that found their program busy in every lane.
import type { Accuracy } from '../profile/accuracy';
import type { Probes } from './probes';
import { ALLOCATION_PROGRAMS, FREE_PROGRAMS } from './programs';

type Counts = Pick<Accuracy, 'droppedAllocations' | 'droppedFrees'>;

/** How often the kernel has skipped those of these programs that are attached. */
export function missesOf({ object, programs }: Probes, names: readonly string[]): number {
  return names
    .filter((name) => programs.includes(name))
    .reduce((sum, name) => sum + object.recursionMisses(name), 0);
}

export class Drops {
  /** Misses while the programs were being attached are no part of the trace. */
  private readonly atStart: Counts;
  private highest: Counts = { droppedAllocations: 0, droppedFrees: 0 };

  constructor(private readonly probes: Probes) {
    this.atStart = this.missedByFirstLane();
  }

  read(): Counts {
    const { object, layouts } = this.probes;
    // In this order, or an event that came between the two readings would pass for a drop.
    const missed = this.missedByFirstLane();
    const receipts = object.lookupPerCpu('receipts', 0);
    const dropped = (name: keyof Counts, relieved: string): number =>
      Math.max(
        this.highest[name],
        missed[name] - this.atStart[name] - layouts.receipts.sum(receipts, relieved),
      );
    return (this.highest = {
      droppedAllocations: dropped('droppedAllocations', 'relieved_allocations'),
      droppedFrees: dropped('droppedFrees', 'relieved_frees'),
    });
  }

  private missedByFirstLane(): Counts {
    return {
      droppedAllocations: missesOf(this.probes, ALLOCATION_PROGRAMS),
      droppedFrees: missesOf(this.probes, FREE_PROGRAMS),
    };
  }
}
