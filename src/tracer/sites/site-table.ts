// Turns the kernel's tables into samples, and keeps the counts of the sites that have left them.
import type { Labels, Sample, Values } from '../../profile/model';
import type { SampleTally } from '../../profile/sample-set';
import { reclaimedLabels } from '../../profile/transforms/subtract';
import { addTo, emptyTally, isZero } from '../../profile/values';
import { paced, steps } from '../../support/pacing';
import type { Probes } from '../bpf/load';
import { accessOf } from '../idle/idleness';
import type { Depot, Site } from './depot';
import { pageInspector, PageKinds } from './page-kinds';
import { Doubts } from './suspect-frees';
import { Holdings, Totals, type Tagging } from './tables';

export interface Reading {
  readonly samples: Sample[];
  readonly siteCount: number;
  readonly missedAndMoved: number;
}

function emptySample({ stack }: Site, labels: Labels): SampleTally {
  return { stack, labels, allocObjects: 0, allocBytes: 0, inuseObjects: 0, inuseBytes: 0 };
}

export class Ledger {
  /** The highest counts reported for each site: a reading can lag, but must never go down. */
  private readonly reportedObjects: Float64Array;
  private readonly reportedBytes: Float64Array;
  /** What a site had allocated before a page corrected its kind. It keeps the kind that it had. */
  private readonly beforeCorrection = new Map<number, Values>();
  private readonly heirs = new Map<string, { site: Site; byKind: Map<unknown, SampleTally> }>();
  private readonly kinds: PageKinds;
  private readonly doubts: Doubts;
  reclaimedSites = 0;

  constructor(
    private readonly probes: Probes,
    private readonly depot: Depot,
  ) {
    this.doubts = new Doubts(probes);
    const ids = probes.layouts.constant('first_site') + probes.settings.maxSites;
    [this.reportedObjects, this.reportedBytes] = [new Float64Array(ids), new Float64Array(ids)];
    this.kinds = new PageKinds(pageInspector(probes), ids);
  }

  async read(ageLimits: readonly number[], tagging?: Tagging): Promise<Reading> {
    // In this order, every page found has been counted, and every site counted is in the depot.
    const holdings = await Holdings.scan(this.probes, ageLimits, tagging);
    const totals = await Totals.read(this.probes);
    const siteCount = await this.depot.update();
    const isSlab = this.probes.settings.allocator === 'slab';
    await paced(steps(isSlab ? totals.length : 0), (id) => {
      const site = this.depot.site(id);
      if (site) this.doubts.noteMissedFrees(site, totals.missedFrees(id));
    });
    await paced(steps(isSlab ? 0 : holdings.length), (row) => {
      const id = holdings.site(row);
      const site = id === holdings.site(row - 1) ? undefined : this.depot.site(id);
      if (site) this.kinds.learn(id, site, () => holdings.examples(row));
    });

    const samples: Sample[] = [];
    let row = 0;
    await paced(steps(totals.length), (id) => {
      while (holdings.site(row) < id) row++;
      const site = this.depot.site(id);
      if (!site) return;

      const labels = this.kinds.labelsOf(site);
      const whole = emptySample(site, labels);
      const parts: SampleTally[] = [];
      for (; holdings.site(row) === id; row++) {
        const node = labels.node === undefined ? undefined : holdings.node(row);
        if (ageLimits.length === 0 && !tagging && node === labels.node) {
          this.addHolding(whole, site, holdings, row);
          continue;
        }
        const part = emptySample(site, {
          ...labels,
          ...(node !== undefined && { node }),
          ...(ageLimits.length > 0 && { age: ageLimits[holdings.ageBucket(row) - 1] ?? 0 }),
          ...(tagging && { access: accessOf(holdings.tag(row), labels.kind) }),
        });
        this.addHolding(part, site, holdings, row);
        addTo(whole, part);
        parts.push(part);
      }
      const earlier = this.setAllocated(whole, id, site, totals.objects(id), totals.units(id));

      // What is still held has an age and an access. What was freed stays in a sample with neither.
      // A page that has moved is in use on its new node, and was allocated on the old one.
      const held = whole.inuseObjects / this.weightOf(site);
      for (const part of parts) {
        if (part.labels.node === labels.node) {
          part.allocObjects = Math.min(part.inuseObjects, whole.allocObjects);
          part.allocBytes = Math.min(part.inuseBytes, whole.allocBytes);
        }
        addTo(whole, part, -1);
      }
      if (!isZero(whole)) parts.push(whole);
      if (earlier) parts.push({ ...emptySample(site, site.labels), ...earlier });
      const isMarked = this.doubts.covers(site, totals.missedFrees(id), held);
      for (const part of parts)
        samples.push(isMarked ? { ...part, labels: { ...part.labels, accurate: 'no' } } : part);
    });
    await paced(this.heirs.values(), ({ byKind }) => {
      for (const sample of byKind.values()) samples.push({ ...sample });
    });
    return { samples, siteCount, missedAndMoved: holdings.missedAndMoved };
  }

  /** Adds a reclaimed site's final counts to those of its stack, without the task's labels. */
  retire(id: number, keys: Buffer, at: number, drained: Totals, row: number): void {
    const key = this.probes.layouts.site_key;
    const part = (field: string): number => key.number(keys, field, at);
    const identity = `${part('stack')} ${part('gfp')} ${part('size')} ${key.word(keys, 'origin', at)}`;
    const heir = this.heirs.get(identity) ?? {
      site: this.depot.decodeSite(keys, at),
      byKind: new Map<unknown, SampleTally>(),
    };
    this.heirs.set(identity, heir);
    const { site, byKind } = heir;
    const inherit = (labels: Labels, values: Values): void => {
      const sample = byKind.get(labels.kind) ?? emptySample(site, reclaimedLabels(labels));
      byKind.set(labels.kind, sample);
      addTo(sample, values);
    };

    const final = emptySample(site, this.kinds.labelsOf(site));
    const earlier = this.setAllocated(final, id, site, drained.objects(row), drained.units(row));
    inherit(final.labels, final);
    if (earlier) inherit(site.labels, earlier);
    this.doubts.noteMissedFrees(site, drained.missedFrees(row));
    this.reportedObjects[id] = this.reportedBytes[id] = 0;
    this.beforeCorrection.delete(id);
    this.kinds.forget(id);
    this.depot.forget(id);
    this.reclaimedSites++;
  }

  /** How many allocations each sampled one stands for. The same rule as in bpf/stacks/attribution.h. */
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

  /** Leaves out, and returns, what was reported under another kind: no kind's count may go down. */
  private setAllocated(
    sample: SampleTally,
    id: number,
    site: Site,
    objects: number,
    units: number,
  ): Values | undefined {
    if (sample.labels.kind !== site.labels.kind && !this.beforeCorrection.has(id)) {
      const [allocObjects = 0, allocBytes = 0] = [this.reportedObjects[id], this.reportedBytes[id]];
      this.beforeCorrection.set(id, { ...emptyTally(), allocObjects, allocBytes });
    }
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

    const earlier = this.beforeCorrection.get(id);
    if (!earlier || isZero(earlier)) return undefined;
    addTo(sample, earlier, -1);
    return earlier;
  }
}
