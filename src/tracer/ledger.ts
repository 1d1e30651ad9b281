// Turns the kernel's tables into samples, and keeps the counts of the sites that have left them.
import type { Labels, Sample } from '../profile/model';
import { paced, steps } from '../profile/pacing';
import type { SampleTally } from '../profile/sample-set';
import { reclaimedLabels } from '../profile/subtract';
import { addTo, emptyTally } from '../profile/values';
import type { Depot, Site } from './depot';
import { Doubts } from './doubt';
import { accessOf } from './idleness';
import type { Probes } from './probes';
import { Holdings, Totals, type Tagging } from './tables';

export interface Reading {
  readonly samples: Sample[];
  readonly siteCount: number;
}

function emptySample({ stack }: Site, labels: Labels): SampleTally {
  return { stack, labels, allocObjects: 0, allocBytes: 0, inuseObjects: 0, inuseBytes: 0 };
}

export class Ledger {
  /** The highest counts reported for each site: a reading can lag, but must never go down. */
  private readonly reportedObjects: Float64Array;
  private readonly reportedBytes: Float64Array;
  private readonly heirs = new Map<string, { site: Site; sample: SampleTally }>();
  private readonly doubts: Doubts;
  reclaimedSites = 0;

  constructor(
    private readonly probes: Probes,
    private readonly depot: Depot,
  ) {
    this.doubts = new Doubts(probes);
    const ids = probes.layouts.constant('first_site') + probes.settings.maxSites;
    [this.reportedObjects, this.reportedBytes] = [new Float64Array(ids), new Float64Array(ids)];
  }

  async read(ageLimits: readonly number[], tagging?: Tagging): Promise<Reading> {
    // In this order, every page found has been counted, and every site counted is in the depot.
    const holdings = await Holdings.scan(this.probes, ageLimits, tagging);
    const totals = await Totals.read(this.probes);
    const siteCount = await this.depot.update();
    await paced(steps(this.probes.settings.allocator === 'slab' ? totals.length : 0), (id) => {
      const site = this.depot.site(id);
      if (site) this.doubts.noteMissedFrees(site, totals.missedFrees(id));
    });

    const samples: Sample[] = [];
    let row = 0;
    await paced(steps(totals.length), (id) => {
      while (holdings.site(row) < id) row++;
      const site = this.depot.site(id);
      if (!site) return;

      const whole = emptySample(site, site.labels);
      const parts: SampleTally[] = [];
      for (; holdings.site(row) === id; row++) {
        if (ageLimits.length === 0 && !tagging) {
          this.addHolding(whole, site, holdings, row);
          continue;
        }
        const part = emptySample(site, {
          ...site.labels,
          ...(ageLimits.length > 0 && { age: ageLimits[holdings.ageBucket(row) - 1] ?? 0 }),
          ...(tagging && { access: accessOf(holdings.tag(row), site.labels.kind) }),
        });
        this.addHolding(part, site, holdings, row);
        addTo(whole, part);
        parts.push(part);
      }
      this.setAllocated(whole, id, site, totals.objects(id), totals.units(id));

      // What is still held has an age and an access. What was freed stays in a sample with neither.
      const held = whole.inuseObjects / this.weightOf(site);
      for (const part of parts) {
        part.allocObjects = Math.min(part.inuseObjects, whole.allocObjects);
        part.allocBytes = Math.min(part.inuseBytes, whole.allocBytes);
        addTo(whole, part, -1);
      }
      if (whole.allocBytes > 0 || whole.allocObjects > 0) parts.push(whole);
      const isMarked = this.doubts.covers(site, totals.missedFrees(id), held);
      for (const part of parts)
        samples.push(isMarked ? { ...part, labels: { ...part.labels, accurate: 'no' } } : part);
    });
    await paced(this.heirs.values(), ({ sample }) => samples.push({ ...sample }));
    return { samples, siteCount };
  }

  /** Adds a reclaimed site's final counts to those of its stack, without the task's labels. */
  retire(id: number, keys: Buffer, at: number, drained: Totals, row: number): void {
    const key = this.probes.layouts.site_key;
    const part = (field: string): number => key.number(keys, field, at);
    const identity = `${part('stack')} ${part('gfp')} ${part('size')} ${key.word(keys, 'origin', at)}`;
    let heir = this.heirs.get(identity);
    if (!heir) {
      const site = this.depot.decodeSite(keys, at);
      this.heirs.set(
        identity,
        (heir = { site, sample: emptySample(site, reclaimedLabels(site.labels)) }),
      );
    }
    const final = emptySample(heir.site, heir.site.labels);
    this.setAllocated(final, id, heir.site, drained.objects(row), drained.units(row));
    this.doubts.noteMissedFrees(heir.site, drained.missedFrees(row));
    addTo(heir.sample, final);
    this.reportedObjects[id] = this.reportedBytes[id] = 0;
    this.depot.forget(id);
    this.reclaimedSites++;
  }

  /** How many allocations each sampled one stands for. The same rule as in bpf/charge.h. */
  private weightOf({ sizeClass }: Site): number {
    const { settings, unitBytes } = this.probes;
    return Math.max(1, Math.floor(settings.sampleRate / unitBytes / 2 ** sizeClass));
  }

  private addHolding(sample: SampleTally, site: Site, holdings: Holdings, row: number): void {
    const { plan, unitBytes } = this.probes;
    const weight = this.weightOf(site);
    // With a slot for only some frames, each one found stands for those without a slot.
    sample.inuseObjects +=
      holdings.objects(row) * 2 ** Math.max(0, plan.frameShift - site.sizeClass) * weight;
    sample.inuseBytes += holdings.units(row) * 2 ** plan.frameShift * unitBytes * weight;
  }

  private setAllocated(
    sample: SampleTally,
    id: number,
    site: Site,
    objects: number,
    units: number,
  ): void {
    const weight = this.weightOf(site);
    const bytes = units * this.probes.unitBytes * weight;
    // The pieces of a split page that have moved apart are more objects than were counted. But an
    // estimate of what is held must not leak into the exact count.
    const held = this.probes.plan.frameShift === 0 ? sample : emptyTally();
    sample.allocObjects = Math.max(
      held.inuseObjects,
      objects * weight,
      this.reportedObjects[id] ?? 0,
    );
    sample.allocBytes = Math.max(held.inuseBytes, bytes, this.reportedBytes[id] ?? 0);
    this.reportedObjects[id] = sample.allocObjects;
    this.reportedBytes[id] = sample.allocBytes;
  }
}
