// Turns the kernel's tables into samples, and keeps the counts of the sites that have left them.
import type { Labels, Sample, Values } from '../profile/model';
import { paced, steps } from '../profile/pacing';
import { reclaimedLabels } from '../profile/subtract';
import { addTo, emptyTally, type Tally } from '../profile/values';
import type { Depot, Site } from './depot';
import type { Probes } from './probes';
import { scanHoldings, Totals, type Holding } from './tables';

export interface Reading {
  readonly samples: Sample[];
  readonly siteCount: number;
}

const NO_HOLDINGS: readonly Holding[] = [];

function sampleOf({ stack }: Site, labels: Labels, values: Values): Sample {
  const { allocObjects, allocBytes, inuseObjects, inuseBytes } = values;
  return { stack, labels, allocObjects, allocBytes, inuseObjects, inuseBytes };
}

export class Ledger {
  /** The highest counts reported for each site: a reading can lag, but must never go down. */
  private readonly reported = new Map<number, { objects: number; bytes: number }>();
  private readonly reclaimed = new Map<string, { site: Site; tally: Tally }>();
  reclaimedSites = 0;

  constructor(
    private readonly probes: Probes,
    private readonly depot: Depot,
  ) {}

  async read(ageLimits: readonly number[]): Promise<Reading> {
    // In this order, every page found has been counted, and every site counted is in the depot.
    const holdings = await scanHoldings(this.probes, ageLimits);
    const totals = await Totals.read(this.probes);
    const siteCount = await this.depot.update();

    const bySite = new Map<number, Holding[]>();
    await paced(holdings, (holding) => {
      const others = bySite.get(holding.site);
      if (others) others.push(holding);
      else bySite.set(holding.site, [holding]);
    });

    const samples: Sample[] = [];
    await paced(steps(totals.length), (id) => {
      const site = this.depot.site(id);
      const held = bySite.get(id) ?? NO_HOLDINGS;
      if (!site || (totals.objects(id) === 0 && held.length === 0)) return;
      const parts = held.map((holding) => this.heldBy(site, holding));
      const whole = this.wholeOf(id, site, totals, parts);
      if (ageLimits.length === 0) {
        samples.push(sampleOf(site, site.labels, whole));
        return;
      }
      // What is still held has an age. What has been freed stays in a sample without one.
      held.forEach(({ ageBucket }, index) => {
        const part = parts[index] ?? emptyTally();
        samples.push(sampleOf(site, { ...site.labels, age: ageLimits[ageBucket - 1] ?? 0 }, part));
        addTo(whole, part, -1);
      });
      if (whole.allocBytes > 0 || whole.allocObjects > 0) samples.push(sampleOf(site, site.labels, whole));
    });
    await paced(this.reclaimed.values(), ({ site, tally }) => {
      samples.push(sampleOf(site, site.labels, tally));
    });
    return { samples, siteCount };
  }

  /** Adds a reclaimed site's final counts to those of its stack, without the task's labels. */
  retire(id: number, keys: Buffer, at: number, objects: number, units: number): void {
    const layout = this.probes.layouts.site_key;
    const name = ['stack', 'gfp', 'size'].map((field) => layout.number(keys, field, at)).join();
    const identity = `${name},${keys.toString('latin1', at + layout.field('origin').offset, at + layout.size)}`;
    let heir = this.reclaimed.get(identity);
    if (!heir) {
      const site = this.depot.decodeSite(keys, at);
      heir = { site: { ...site, labels: reclaimedLabels(site.labels) }, tally: emptyTally() };
      this.reclaimed.set(identity, heir);
    }
    const counts = this.neverLess(id, heir.site, objects, units);
    heir.tally.allocObjects += counts.objects;
    heir.tally.allocBytes += counts.bytes;
    this.reported.delete(id);
    this.depot.forget(id);
    this.reclaimedSites++;
  }

  /** How many allocations each sampled one stands for. The same rule as in bpf/charge.h. */
  private weightOf({ sizeClass }: Site): number {
    const { settings, pageSize } = this.probes;
    return Math.max(1, Math.floor(settings.sampleRate / pageSize / 2 ** sizeClass));
  }

  private heldBy(site: Site, holding: Holding): Values {
    const { plan, pageSize } = this.probes;
    const weight = this.weightOf(site);
    const units = holding.units * 2 ** plan.frameShift;
    // With a slot for only some frames, one found allocation stands for those without a slot.
    const objects = holding.objects * 2 ** Math.max(0, plan.frameShift - site.sizeClass);
    const [inuseObjects, inuseBytes] = [objects * weight, units * pageSize * weight];
    return { allocObjects: inuseObjects, allocBytes: inuseBytes, inuseObjects, inuseBytes };
  }

  private neverLess(id: number, site: Site, objects: number, units: number): { objects: number; bytes: number } {
    const weight = this.weightOf(site);
    const before = this.reported.get(id);
    return {
      objects: Math.max(objects * weight, before?.objects ?? 0),
      bytes: Math.max(units * this.probes.pageSize * weight, before?.bytes ?? 0),
    };
  }

  private wholeOf(id: number, site: Site, totals: Totals, parts: readonly Values[]): Tally {
    const whole = emptyTally();
    for (const part of parts) addTo(whole, part);
    const counts = this.neverLess(id, site, totals.objects(id), totals.units(id));
    // Estimates, and pieces of a split page that have moved apart, can exceed the exact count.
    whole.allocObjects = counts.objects = Math.max(counts.objects, whole.inuseObjects);
    whole.allocBytes = counts.bytes = Math.max(counts.bytes, whole.inuseBytes);
    this.reported.set(id, counts);
    return whole;
  }
}
