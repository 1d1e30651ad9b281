// The owner table and the cumulative counts, as rows.
import type { Probes } from './probes';

const HOLDING_COLUMNS = 5;
const TOTAL_COLUMNS = 4;

export interface Tagging {
  /** The start, end and tag of each range of slots, in order. */
  readonly slots: readonly number[];
  /** In jiffies. Pages allocated later get the tag 0. */
  readonly allocatedBefore: bigint;
}

/** What each site holds: a row for each age bucket and tag, in order of site. */
export class Holdings {
  private constructor(private readonly rows: Float64Array) {}

  static async scan(
    { object, control, jiffyMs, settings }: Probes,
    ageLimitsMs: readonly number[] = [],
    tagging?: Tagging,
  ): Promise<Holdings> {
    object.run('read_clock', 0n);
    const now = control.word('now');
    const limits = Float64Array.from(ageLimitsMs, (limit) => limit / jiffyMs);
    const scan = settings.allocator === 'slab' ? 'scanObjects' : 'scanOwners';
    const leastTaggedAge = Number(now - (tagging?.allocatedBefore ?? now));
    return new Holdings(
      await object[scan](now, limits, Float64Array.from(tagging?.slots ?? []), leastTaggedAge),
    );
  }

  get length(): number {
    return this.rows.length / HOLDING_COLUMNS;
  }

  /** Infinity past the last row. */
  site(row: number): number {
    return this.rows[row * HOLDING_COLUMNS] ?? Infinity;
  }

  /** How many of the age limits the memory has reached. */
  ageBucket(row: number): number {
    return this.rows[row * HOLDING_COLUMNS + 1] ?? 0;
  }

  tag(row: number): number {
    return this.rows[row * HOLDING_COLUMNS + 2] ?? 0;
  }

  objects(row: number): number {
    return this.rows[row * HOLDING_COLUMNS + 3] ?? 0;
  }

  units(row: number): number {
    return this.rows[row * HOLDING_COLUMNS + 4] ?? 0;
  }
}

export class Totals {
  constructor(private readonly rows: Float64Array) {}

  static async read({ object, control, layouts }: Probes): Promise<Totals> {
    const ids = layouts.constant('first_site') + control.number('sites_made');
    return new Totals(await object.readTotals(ids));
  }

  get length(): number {
    return this.rows.length / TOTAL_COLUMNS;
  }

  objects(row: number): number {
    return this.rows[row * TOTAL_COLUMNS] ?? 0;
  }

  units(row: number): number {
    return this.rows[row * TOTAL_COLUMNS + 1] ?? 0;
  }

  moves(row: number): number {
    return this.rows[row * TOTAL_COLUMNS + 2] ?? 0;
  }

  missedFrees(row: number): number {
    return this.rows[row * TOTAL_COLUMNS + 3] ?? 0;
  }
}
