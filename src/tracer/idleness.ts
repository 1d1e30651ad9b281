// Joins DAMON's regions of physical memory with the slots of the owner table.
import type { Access, Kind } from '../profile/model';
import { steps } from '../profile/pacing';
import { formatDuration } from '../profile/units';
import { Damon, type PhysicalRange } from './damon';
import type { FrameRange } from './memory-map';
import type { IdleSettings } from './options';
import type { Probes } from './probes';
import { textAt } from './system-files';
import type { Tagging } from './tables';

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
  private readonly framesPerSection: number;

  private constructor(
    private readonly probes: Probes,
    private readonly settings: IdleSettings,
    readonly damon: Damon,
  ) {
    this.framesPerSection = 2 ** probes.layouts.constant('section_shift');
  }

  static async start(probes: Probes, settings: IdleSettings): Promise<Idleness> {
    // No program holds this map, so it goes the moment that the process does.
    const info = textAt(`/proc/self/fdinfo/${probes.object.descriptor('barrier_outer')}`);
    const mapId = Number(/^map_id:\s*(\d+)/m.exec(info)?.[1]);
    const regions = evenRegions(probes.memory, settings.leastRegions, probes.pageSize);
    return new Idleness(
      probes,
      settings,
      await Damon.start(mapId, probes.addon, settings, regions),
    );
  }

  /** The slots of each region, tagged by what the last whole aggregation found. */
  read(): { tagging: Tagging; note: string } {
    const { object, control, layouts, plan } = this.probes;
    const { region } = layouts;
    const nothing = { slots: [], allocatedBefore: 0n };
    const aggregate = formatDuration(this.settings.aggregateMs);
    if (!this.damon.isRunning)
      return { tagging: nothing, note: 'Access is unknown: someone has stopped DAMON.' };

    for (;;) {
      const aggregations = control.number('aggregations');
      const [count, allocatedBefore] = [
        control.number('region_count'),
        control.word('aggregation_start'),
      ];
      // The first aggregation's start is not known.
      if (aggregations < 2)
        return {
          tagging: nothing,
          note: `Access is unknown: trace for more than twice --idle-aggregate (${aggregate}).`,
        };
      const bytes = object.readMapped(
        'regions',
        ((aggregations - 1) % 2) * plan.maxRegions * region.size,
        count * region.size,
      );
      if (control.number('aggregations') !== aggregations) continue;

      const slots = [...steps(bytes.length, region.size)].flatMap((at) => [
        this.slotAt(region.number(bytes, 'start', at)),
        this.slotAt(region.number(bytes, 'end', at)),
        ACCESS_BY_TAG.indexOf(region.number(bytes, 'accesses', at) > 0 ? 'active' : 'idle'),
      ]);
      const note = `Idle means that DAMON found no access to the page's region in its last ${aggregate}: an estimate.`;
      return { tagging: { slots, allocatedBefore }, note };
    }
  }

  /** For an address in a hole, the first slot after it. */
  private slotAt(address: number): number {
    const { sections, frameShift } = this.probes.plan;
    const frame = Math.floor(address / this.probes.pageSize);
    const number = Math.floor(frame / this.framesPerSection);
    let [low, high] = [0, sections.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((sections[middle]?.number ?? 0) < number) low = middle + 1;
      else high = middle;
    }
    const within = sections[low]?.number === number ? frame % this.framesPerSection : 0;
    return Math.floor((low * this.framesPerSection + within) / 2 ** frameShift);
  }
}
