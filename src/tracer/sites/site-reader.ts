// Reads the kernel's tables into samples, and keeps the site table up to date for that.
import type { Sample } from '../../profile/model';
import type { Holdings, Totals } from '../bpf/addon';
import type { Loaded } from '../bpf/load';
import { runs } from '../bpf/plan';
import type { Settings } from '../options';
import { Depot } from './depot';
import { Reclaimer } from './reclaimer';
import { SiteTable, type Breakdown } from './site-table';
import { KernelTables, type ScanRequest } from './tables';

/** All that the kernel's tables hold, before the filters that the kernel does not apply. */
export interface Reading {
  readonly samples: readonly Sample[];
  readonly siteCount: number;
  /** The pages that the spot check knows to have been missed, and that have left its frames. */
  readonly missedAndMoved: number;
}

export class SiteReader {
  readonly depot: Depot;
  readonly table: SiteTable;
  readonly reclaimer: Reclaimer;
  private readonly kernel: KernelTables;

  constructor(loaded: Loaded, { labels, sampleRate, maxSites }: Settings) {
    const { bpf, plan } = loaded;
    const scaling = { pageSize: plan.machine.pageSize, sampleRate, frameShift: plan.frameShift };
    this.kernel = new KernelTables(bpf, plan);
    this.depot = new Depot(loaded, labels);
    this.table = new SiteTable(scaling, runs(plan, 'on_objects_free'));
    for (const [id, site] of this.depot.overflowSites()) this.table.add(id, site);
    const keySize = bpf.layouts.site_key.size;
    const listKeys = (visit: (id: number, key: Buffer) => void): Promise<void> =>
      this.list((id, keys, at) => visit(id, keys.subarray(at, at + keySize)));
    this.reclaimer = new Reclaimer(this.kernel, this.table, listKeys, maxSites);
  }

  async read(request: ScanRequest & Breakdown): Promise<Reading> {
    const countSites = async (): Promise<number> => {
      let count = this.table.unlinked.size;
      await this.list(() => count++);
      return count;
    };
    // In this order, every page found has been counted.
    const scan = async (): Promise<[Holdings, Totals]> => [
      await this.kernel.holdings(request),
      await this.kernel.totals(),
    ];
    // The scan takes another thread, so the sites are decoded meanwhile. One may be made after that.
    const [[held, totals], countedEarly] = await Promise.all([scan(), countSites()]);
    const isUnknown = (id: number): boolean => id > 0 && !this.table.get(id);
    const lacksSites =
      held.site.some(isUnknown) ||
      totals.objects.some((objects, id) => objects > 0 && isUnknown(id));
    const siteCount = lacksSites ? await countSites() : countedEarly;

    let missedAndMoved = 0;
    await this.table.learnKinds(held, this.kernel.inspectPages);
    for (let row = 0; held.site[row] === 0; row++) missedAndMoved += held.units[row] ?? 0;
    return { samples: await this.table.samples(held, totals, request), siteCount, missedAndMoved };
  }

  private list(visit: (id: number, keys: Buffer, keyAt: number) => void): Promise<void> {
    return this.depot.listSites((id, keys, keyAt) => {
      if (!this.table.get(id)) this.table.add(id, this.depot.decodeSite(keys, keyAt));
      visit(id, keys, keyAt);
    });
  }
}
