// The owner table and the cumulative counts, as rows.
import type { Probes } from '../bpf/load';
import type { Plan } from '../bpf/plan';

const HOLDING_COLUMNS = 8;
const TOTAL_COLUMNS = 4;
const FEW_PAGES = 32;

export interface Tagging {
  /** The start, end and tag of each range of slots, in order. */
  readonly slots: readonly number[];
  /** In jiffies. Pages allocated later get the tag 0. */
  readonly allocatedBefore: bigint;
}

/** The start, end and node of each run of slots that are on one node. */
function nodeRanges({ sections, slotsPerSection }: Plan): number[] {
  const ranges: number[] = [];
  for (const [index, { node }] of sections.entries()) {
    if (ranges.at(-1) === node) ranges[ranges.length - 2] = (index + 1) * slotsPerSection;
    else ranges.push(index * slotsPerSection, (index + 1) * slotsPerSection, node);
  }
  return ranges;
}

/** What each site holds: a row for each age bucket, tag and node, in order of site. */
export class Holdings {
  private constructor(private readonly rows: Float64Array) {}

  static async scan(
    probes: Probes,
    ageLimitsMs: readonly number[] = [],
    tagging?: Tagging,
  ): Promise<Holdings> {
    const { object, control, jiffyMs, settings, plan } = probes;
    object.run('read_clock', 0n);
    const now = control.word('now');
    const limits = Float64Array.from(ageLimitsMs, (limit) => limit / jiffyMs);
    const scan = settings.allocator === 'slab' ? 'scanObjects' : 'scanOwners';
    const leastTaggedAge = Number(now - (tagging?.allocatedBefore ?? now));
    const tags = Float64Array.from(tagging?.slots ?? []);
    const nodes = Float64Array.from(settings.labels.has('node') ? nodeRanges(plan) : []);
    return new Holdings(
      await object[scan](now, limits, tags, leastTaggedAge, nodes, plan.frameShift),
    );
  }

  get length(): number {
    return this.rows.length / HOLDING_COLUMNS;
  }

  /** The pages that the spot check knows to have been missed, and that have left its frames. */
  get missedAndMoved(): number {
    let pages = 0;
    for (let row = 0; this.site(row) === 0; row++) pages += this.units(row);
    return pages;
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

  /** 0 unless the trace has the `node` label. */
  node(row: number): number {
    return this.rows[row * HOLDING_COLUMNS + 3] ?? 0;
  }

  objects(row: number): number {
    return this.rows[row * HOLDING_COLUMNS + 4] ?? 0;
  }

  units(row: number): number {
    return this.rows[row * HOLDING_COLUMNS + 5] ?? 0;
  }

  /** Slots to inspect for the site that begins at this row: one, or both ends of a large holding. */
  examples(row: number): number[] {
    let last = row;
    while (this.site(last + 1) === this.site(row)) last++;
    const first = this.rows[row * HOLDING_COLUMNS + 6] ?? 0;
    if (last === row && this.units(row) < FEW_PAGES) return [first];
    return [first, this.rows[last * HOLDING_COLUMNS + 7] ?? 0];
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
