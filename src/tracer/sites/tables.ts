// The kernel's tables of owners and counts, and what reclaiming does to them.
import { KINDS, type Kind } from '../../profile/model';
import { paced, steps } from '../../support/pacing';
import { settleAreas } from '../allocators/bulk-substitutes';
import type { Holdings, Totals } from '../bpf/addon';
import type { Bpf } from '../bpf/control';
import type { Plan } from '../bpf/plan';
import type { PageInspector } from './page-kinds';

export interface ScanRequest {
  /** In milliseconds. */
  readonly ageLimits?: readonly number[];
  readonly byNode?: boolean;
  readonly tagging?: {
    /** The start, end and tag of each range of slots, in order. */
    readonly slots: readonly number[];
    /** In jiffies. Pages allocated later get the tag 0. */
    readonly allocatedBefore: bigint;
  };
}

const INSPECTED = '.data.inspected';

/** The start, end and node of each run of slots that are on one node. */
function nodeRanges({ sections, slotsPerSection }: Plan): number[] {
  const ranges: number[] = [];
  for (const [index, { node }] of sections.entries()) {
    if (ranges.at(-1) === node) ranges[ranges.length - 2] = (index + 1) * slotsPerSection;
    else ranges.push(index * slotsPerSection, (index + 1) * slotsPerSection, node);
  }
  return ranges;
}

export class KernelTables {
  /** A scan with another breakdown has to read every chunk again. */
  private lastBreakdown: ScanRequest = {};
  private readonly siteBits: number;
  private readonly kindByUse: Map<number | undefined, Kind>;

  constructor(
    private readonly bpf: Bpf,
    private readonly plan: Plan,
  ) {
    this.siteBits = bpf.layouts.constant('SLOT_SITE_BITS');
    const uses = bpf.object.enumerators();
    const useOf = (kind: Kind): string => `USE_${kind.toUpperCase().replace('-', '_')}`;
    this.kindByUse = new Map(KINDS.map((kind) => [uses[useOf(kind)], kind]));
  }

  /** It counts an id again each time that it is reused. */
  get sitesPublished(): number {
    return this.bpf.control.number('sites_published');
  }

  async holdings({ ageLimits = [], byNode, tagging }: ScanRequest = {}): Promise<Holdings> {
    const { object, control } = this.bpf;
    this.lastBreakdown = { ageLimits, byNode };
    if (this.plan.notesChangedChunks) {
      await object.takeChanges();
      await this.waitForPrograms();
    }
    object.run('read_clock', 0n);
    const now = control.word('now');
    return object.scan(
      now,
      Float64Array.from(ageLimits, (limit) => limit / this.plan.machine.jiffyMs),
      Float64Array.from(tagging?.slots ?? []),
      Number(now - (tagging?.allocatedBefore ?? now)),
      Float64Array.from(byNode ? nodeRanges(this.plan) : []),
      this.plan.frameShift,
    );
  }

  /** The sites that hold memory. An area leaves the pending ones only once its pages have slots. */
  async holders(): Promise<Set<number>> {
    const pending = await settleAreas(this.bpf, this.plan);
    return new Set([...pending, ...(await this.holdings(this.lastBreakdown)).site]);
  }

  totals(): Promise<Totals> {
    const { object, control, layouts } = this.bpf;
    return object.readTotals(layouts.constant('FIRST_SITE') + control.number('sites_made'));
  }

  /** What the page in each slot of the owner table is, if its site still holds it and it says. */
  readonly inspectPages: PageInspector = async (pages) => {
    const { object, layouts } = this.bpf;
    const { sections, slotsPerSection } = this.plan;
    const batch = layouts.constant('PAGES_PER_INSPECTION');
    const kinds: (Kind | undefined)[] = [];
    const inspect = (first: number): void => {
      const some = pages.slice(first, first + batch);
      // Each entry is group | site, written in halves.
      const halves = new Uint32Array(2 * some.length);
      some.forEach(({ id, slot }, index) => {
        const section = sections[Math.floor(slot / slotsPerSection)]?.number ?? 0;
        const group = section * slotsPerSection + (slot % slotsPerSection);
        halves[2 * index] = (group << this.siteBits) | id;
        halves[2 * index + 1] = group / 2 ** (32 - this.siteBits);
      });
      object.writeMapped(INSPECTED, 0, Buffer.from(halves.buffer));
      object.run('inspect_pages', BigInt(some.length));
      const uses = object.readMapped(INSPECTED, 0, halves.byteLength);
      for (let at = 0; at < uses.length; at += 8) kinds.push(this.kindByUse.get(uses[at]));
    };
    await paced(steps(pages.length, batch), inspect, 1);
    return kinds;
  };

  /** Takes sites out of the kernel's table, and waits until no program can still be using one. */
  async unlink(keys: readonly Buffer[]): Promise<void> {
    const { object, control } = this.bpf;
    await object.deleteAll('sites', Buffer.concat(keys));
    control.set('generation', (control.number('generation') + 1) % 2 ** 32);
    await this.waitForPrograms();
  }

  /** Lets the kernel use the ids of unlinked sites again, and returns their final counts in order. */
  async release(ids: readonly number[]): Promise<Totals> {
    const drained = await this.bpf.object.drainSites(Uint32Array.from(ids));
    await this.bpf.object.updateAll('free_sites', Buffer.alloc(0), Uint32Array.from(ids));
    return drained;
  }

  private waitForPrograms(): Promise<void> {
    const { object } = this.bpf;
    const inner = Uint32Array.of(object.descriptor('barrier_inner'));
    return object.updateAll('barrier_outer', Uint32Array.of(0), inner);
  }
}
