// The kernel's tables of owners and counts, and what reclaiming does to them.
import { joinedSections } from '../../host/memory-map';
import type { Kind } from '../../profile/model';
import { paced, steps } from '../../support/pacing';
import { settleAreas } from '../allocators/bulk-substitutes';
import type { Holdings, Totals } from '../bpf/addon';
import type { Bpf } from '../bpf/control';
import { C } from '../bpf/generated/bindings';
import type { Feature, Plan } from '../bpf/plan';
import { structs, words } from '../bpf/struct';
import type { PageInspector } from './page-kinds';

export interface ScanRequest {
  /** In milliseconds. */
  readonly ageLimits?: readonly number[];
  readonly byNode?: boolean;
  readonly tagging?: {
    /** The start, end and tag of each range of slots, in order. */
    readonly slots: readonly number[];
    /** In jiffies. Pages allocated later get the tag 0. */
    readonly allocatedBefore?: bigint;
  };
}

const INSPECTED = '.data.inspected';
const MAPPED = ['owners', 'objects', 'counts', 'unwind_cache', 'changed_chunks'] as const;
const KIND_BY_USE: Readonly<Record<number, Kind>> = {
  [C.USE_ANON]: 'anon',
  [C.USE_SHMEM]: 'shmem',
  [C.USE_PAGE_CACHE]: 'page-cache',
  [C.USE_SLAB]: 'slab',
  [C.USE_PAGE_TABLE]: 'page-table',
  [C.USE_HUGETLB]: 'hugetlb',
  [C.USE_COMPRESSED]: 'compressed',
  [C.USE_BALLOON]: 'balloon',
};

function encodeMemoryRuns({ machine, framesPerSection }: Plan): Buffer {
  const runs = joinedSections(machine.memory, framesPerSection);
  const bytes = words(...runs.flatMap(({ start, end }) => [BigInt(start), BigInt(end - start)]));
  return bytes.length > structs.settings.field('memory_runs').size ? Buffer.alloc(0) : bytes;
}

/** The owner table and the object table. The plan sizes them, from the memory that is left. */
export const TABLES: Feature = {
  name: 'tables',
  programs: [{ name: 'read_clock' }],
  configure: (set, { plan }) =>
    set({
      frame_seed: Math.floor(Math.random() * 2 ** 53),
      frame_shift: plan.frameShift,
      memory_runs: encodeMemoryRuns(plan),
      notes_changed_chunks: plan.notesChangedChunks,
      object_buckets: plan.capacities.objects,
      keeps_store_order: plan.machine.architecture === 'x64',
    }),
  async fillMaps(object, { plan }) {
    const numbers = Uint32Array.from(plan.sections, (section) => section.number);
    const sections = plan.sections.map(({ node }, place) =>
      structs.section.encode({ present: true, node, place }),
    );
    await object.updateAll('sections', numbers, Buffer.concat(sections));
    // Mapping these now keeps the page tables which map them out of the trace.
    for (const map of MAPPED) object.readMapped(map, 0, 0);
  },
};

/** The start, end and node of each run of slots that are on one node. */
function nodeRanges({ sections, slotsPerSection }: Plan): number[] {
  const ranges: number[] = [];
  for (const [index, { node }] of sections.entries()) {
    if (ranges.at(-1) === node) ranges[ranges.length - 2] = (index + 1) * slotsPerSection;
    else ranges.push(index * slotsPerSection, (index + 1) * slotsPerSection, node);
  }
  return ranges;
}

/** For a frame in a hole, the first slot after it. */
export function slotAt({ sections, framesPerSection, frameShift }: Plan, frame: number): number {
  const number = Math.floor(frame / framesPerSection);
  let low = 0;
  let high = sections.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((sections[middle]?.number ?? 0) < number) low = middle + 1;
    else high = middle;
  }
  const within = sections[low]?.number === number ? frame % framesPerSection : 0;
  return Math.floor((low * framesPerSection + within) / 2 ** frameShift);
}

export class KernelTables {
  /** A scan with another breakdown has to read every chunk again. */
  private lastBreakdown: ScanRequest = {};

  constructor(
    private readonly bpf: Bpf<'now' | 'generation' | 'sites_made' | 'sites_published'>,
    private readonly plan: Plan,
  ) {}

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
    const { object, control } = this.bpf;
    return object.readTotals(C.FIRST_SITE + control.number('sites_made'));
  }

  /** What the page in each slot of the owner table is, if its site still holds it and it says. */
  readonly inspectPages: PageInspector = async (pages) => {
    const { object } = this.bpf;
    const { sections, slotsPerSection } = this.plan;
    const batch = C.PAGES_PER_INSPECTION;
    const kinds: (Kind | undefined)[] = [];
    const inspect = (first: number): void => {
      const some = pages.slice(first, first + batch);
      // Each entry is group | site, written in halves.
      const halves = new Uint32Array(2 * some.length);
      some.forEach(({ id, slot }, index) => {
        const section = sections[Math.floor(slot / slotsPerSection)]?.number ?? 0;
        const group = section * slotsPerSection + (slot % slotsPerSection);
        halves[2 * index] = (group << C.SLOT_SITE_BITS) | id;
        halves[2 * index + 1] = group / 2 ** (32 - C.SLOT_SITE_BITS);
      });
      object.writeMapped(INSPECTED, 0, Buffer.from(halves.buffer));
      object.run('inspect_pages', BigInt(some.length));
      const uses = object.readMapped(INSPECTED, 0, halves.byteLength);
      for (let at = 0; at < uses.length; at += 8) kinds.push(KIND_BY_USE[uses.readUInt8(at)]);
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
