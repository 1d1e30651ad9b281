// Joins DAMON's regions of physical memory with the slots of the owner table.
import type { FrameRange } from '../../kernel-files/zoneinfo';
import { textAt } from '../../host/system-files';
import type { Access, Kind } from '../../profile/model';
import { reasonOf } from '../../support/errors';
import { steps } from '../../support/pacing';
import { formatDuration } from '../../support/units';
import { loadAddon } from '../bpf/addon';
import type { Bpf } from '../bpf/control';
import type { Feature, Plan } from '../bpf/plan';
import { structs } from '../bpf/struct';
import type { IdleSettings } from '../options';
import { slotAt, type ScanRequest } from '../sites/tables';
import { Damon, requireDamon, type PhysicalRange } from './damon';
import { hasMultiGenerationalLru, withoutReadPages } from './read-pages';

type Tagging = NonNullable<ScanRequest['tagging']>;
type IdleBpf = Bpf<'aggregations' | 'aggregation_start' | 'region_count'>;
type Aggregation = { idle: FrameRange[]; active: FrameRange[]; start: bigint };

// DAMON can overshoot its limit for one aggregation.
const maxRegionsFor = (idle?: IdleSettings): number => 2 * (idle?.mostRegions ?? 0);

export const IDLE: Feature = {
  name: 'idle',
  programs: [{ name: 'on_damon_region', parameters: ['r'] }],
  option: 'CONFIG_DAMON',
  require: requireDamon,
  // The program fills one half of the map while the other half is read.
  sizeMaps: (size, { idle }) => size({ regions: 2 * maxRegionsFor(idle) }),
  configure: (set, { settings }) => set({ max_regions: maxRegionsFor(settings.idle) }),
};

const ACCESS_BY_TAG: readonly Access[] = ['unknown', 'idle', 'active'];
// DAMON finds no access to a page that is not on an LRU list, whatever is done to it.
const SAMPLED_KINDS: readonly (Kind | undefined)[] = ['anon', 'shmem', 'page-cache'];

export function accessOf(tag: number, kind: Kind | undefined): Access {
  return (SAMPLED_KINDS.includes(kind) && ACCESS_BY_TAG[tag]) || 'unknown';
}

/** Left to split memory by itself, DAMON would take many aggregations to get this fine. */
export function evenRegions(
  memory: readonly FrameRange[],
  count: number,
  pageSize: number,
): PhysicalRange[] {
  const runs: { start: number; end: number }[] = [];
  for (const { start, end } of memory) {
    const last = runs.at(-1);
    if (last && start <= last.end) last.end = Math.max(last.end, end);
    else runs.push({ start, end });
  }
  const length = Math.ceil(runs.reduce((frames, run) => frames + run.end - run.start, 0) / count);
  return runs.flatMap(({ start, end }) =>
    [...steps(end - start, length)].map((offset) => ({
      start: (start + offset) * pageSize,
      end: Math.min(end, start + offset + length) * pageSize,
    })),
  );
}

export class Idleness {
  private constructor(
    private readonly bpf: IdleBpf,
    private readonly plan: Plan,
    private readonly settings: IdleSettings,
    readonly damon: Damon,
  ) {}

  static async start(bpf: IdleBpf, plan: Plan, settings: IdleSettings): Promise<Idleness> {
    // No program holds this map, so it goes the moment that the process does.
    const info = textAt(`/proc/self/fdinfo/${bpf.object.descriptor('barrier_outer')}`);
    const mapId = Number(/^map_id:\s*(\d+)/m.exec(info)?.[1]);
    const regions = evenRegions(plan.machine.memory, settings.leastRegions, plan.machine.pageSize);
    const damon = await Damon.start(mapId, loadAddon(), settings, regions);
    return new Idleness(bpf, plan, settings, damon);
  }

  /** The slots of each region, tagged by what the last whole aggregation found. */
  async read(): Promise<{ tagging: Tagging; notes: string[] }> {
    const aggregate = formatDuration(this.settings.aggregateMs);
    const unknown = (reason: string): { tagging: Tagging; notes: string[] } => ({
      tagging: { slots: [], allocatedBefore: 0n },
      notes: [`Access is unknown: ${reason}.`],
    });
    if (!this.damon.isRunning) return unknown('someone has stopped DAMON');
    const last = this.lastAggregation();
    if (!last)
      return unknown(`trace for more than ${formatDuration(2 * this.settings.aggregateMs)}`);

    const notes = [
      `Idle means that DAMON found no access to the page's region in its last ${aggregate}: an estimate.`,
    ];
    let { idle } = last;
    if (hasMultiGenerationalLru()) {
      try {
        idle = await withoutReadPages(idle);
      } catch (error) {
        return unknown(
          `with MGLRU on it takes /proc/kpageflags, which cannot be read (${reasonOf(error)})`,
        );
      }
      notes.push(
        'With MGLRU on, DAMON cannot see read() and write(), so file pages that were used that way are never called idle.',
      );
    }
    const tagged = (ranges: readonly FrameRange[], access: Access): number[][] =>
      ranges.map(({ start, end }) => [
        slotAt(this.plan, start),
        slotAt(this.plan, end),
        ACCESS_BY_TAG.indexOf(access),
      ]);
    const slots = [...tagged(idle, 'idle'), ...tagged(last.active, 'active')]
      .sort(([a = 0], [b = 0]) => a - b)
      .flat();
    return { tagging: { slots, allocatedBefore: last.start }, notes };
  }

  private lastAggregation(): Aggregation | undefined {
    const { object, control } = this.bpf;
    const { region } = structs;
    const halfBytes = maxRegionsFor(this.settings) * region.size;
    const frameOf = (address: number): number => Math.floor(address / this.plan.machine.pageSize);
    for (;;) {
      const aggregations = control.number('aggregations');
      // The first aggregation's start is not known.
      if (aggregations < 2) return undefined;
      const length = control.number('region_count') * region.size;
      const last: Aggregation = { idle: [], active: [], start: control.word('aggregation_start') };
      const bytes = object.readMapped('regions', ((aggregations - 1) % 2) * halfBytes, length);
      if (control.number('aggregations') !== aggregations) continue;

      for (const each of region.each(bytes)) {
        const ranges = each.number('accesses') > 0 ? last.active : last.idle;
        ranges.push({ start: frameOf(each.number('start')), end: frameOf(each.number('end')) });
      }
      return last;
    }
  }
}
