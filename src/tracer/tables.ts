// The owner table and the cumulative counts, as rows.
import type { Probes } from './probes';

export interface Holding {
  readonly site: number;
  /** How many of the age limits the memory has reached. */
  readonly ageBucket: number;
  readonly tag: number;
  readonly objects: number;
  readonly units: number;
}

const HOLDING_COLUMNS = 5;
const TOTAL_COLUMNS = 4;

export async function scanHoldings(
  { object, control, jiffyMs }: Probes,
  ageLimitsMs: readonly number[] = [],
  taggedSlots: readonly number[] = [],
): Promise<Iterable<Holding>> {
  object.run('read_clock', 0n);
  const limits = Float64Array.from(ageLimitsMs, (limit) => limit / jiffyMs);
  const rows = await object.scanOwners(control.word('now'), limits, Float64Array.from(taggedSlots));
  return {
    *[Symbol.iterator]() {
      for (let at = 0; at < rows.length; at += HOLDING_COLUMNS) {
        const cell = (column: number): number => rows[at + column] ?? 0;
        yield { site: cell(0), ageBucket: cell(1), tag: cell(2), objects: cell(3), units: cell(4) };
      }
    },
  };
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
