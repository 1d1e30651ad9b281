// Counts the events that found their program busy in every lane.
import type { Probes } from '../bpf/load';
import { ALLOCATION_PROGRAMS, FREE_PROGRAMS, HOOK_COUNTERS } from '../bpf/programs';

const NONE = {
  allocations: 0,
  frees: 0,
  hookAllocations: 0,
  hookFrees: 0,
  migrations: 0,
  contiguous: 0,
};
export type Dropped = Readonly<typeof NONE>;

/** How often the kernel has skipped those of these programs that are attached. */
export function missesOf({ object, programs }: Probes, names: readonly string[]): number {
  return names
    .filter((name) => programs.includes(name))
    .reduce((sum, name) => sum + object.recursionMisses(name), 0);
}

function combined(combine: (name: keyof Dropped) => number): Dropped {
  const names = Object.keys(NONE) as (keyof Dropped)[];
  return Object.fromEntries(names.map((name) => [name, combine(name)])) as Dropped;
}

export class Drops {
  /** Misses while the programs were being attached are no part of the trace. */
  private readonly atStart: Dropped;
  private highest: Dropped = NONE;

  constructor(private readonly probes: Probes) {
    this.atStart = this.sinceLoading();
  }

  read(): Dropped {
    const now = this.sinceLoading();
    return (this.highest = combined((name) =>
      Math.max(this.highest[name], now[name] - this.atStart[name]),
    ));
  }

  /**
   * What the first lane missed, less what the others took. It reads the misses first, or an event
   * that came between the two readings would pass for a drop.
   */
  private sinceLoading(): Dropped {
    const { probes } = this;
    const { object, layouts, control, programs } = probes;
    const ofTracepoints = (names: readonly string[], taken: string): number =>
      missesOf(probes, names) - layouts.receipts.sum(object.lookupPerCpu('receipts', 0), taken);
    const ofHook = (name: keyof typeof HOOK_COUNTERS): number =>
      programs.includes(name)
        ? object.recursionMisses(name) -
          control.element('taken_by_later_lanes', HOOK_COUNTERS[name])
        : 0;
    return {
      allocations: ofTracepoints(ALLOCATION_PROGRAMS, 'relieved_allocations'),
      frees: ofTracepoints(FREE_PROGRAMS, 'relieved_frees'),
      hookAllocations:
        ofHook('on_bulk_entry') + ofHook('on_bulk_exit') + ofHook('on_objects_alloc'),
      hookFrees: ofHook('on_objects_free') + ofHook('on_rcu_free'),
      migrations: ofHook('on_migrate'),
      contiguous: missesOf(probes, ['on_contiguous']),
    };
  }
}
