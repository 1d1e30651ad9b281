// Gives the ids of dead sites back to the kernel, so that a tracer can run for weeks.
import { numbersIn } from '../../host/system-files';
import { paced, steps } from '../../support/pacing';
import type { Entries } from '../bpf/addon';
import type { Probes } from '../bpf/load';
import type { Depot } from './depot';
import type { Ledger } from './site-table';
import { Holdings, Totals } from './tables';

const ID_BYTES = 4;
// With room to spare, a short trace keeps every label.
const START_AT_SHARE = 0.25;

export class Reclaimer {
  private previous = new Totals(new Float64Array());
  private sitesAfterLastRound = 0;

  constructor(
    private readonly probes: Probes,
    private readonly depot: Depot,
    private readonly ledger: Ledger,
  ) {}

  /** Once a quarter of the room that the last round left has been taken. */
  get isDue(): boolean {
    const room = this.probes.settings.maxSites - this.sitesAfterLastRound;
    return this.sitesInUse() - this.sitesAfterLastRound >= room * START_AT_SHARE;
  }

  /**
   * Takes sites out of the kernel's table, waits until no program can still be using one, and frees
   * the ids of those that turn out to hold nothing.
   */
  async run(): Promise<void> {
    const { object, control, layouts } = this.probes;
    const keyBytes = layouts.site_key.size;
    const entries = await this.depot.readSites();
    const idAt = (index: number): number => entries.values.readUInt32LE(index * ID_BYTES);
    const keyAt = (index: number): Buffer =>
      entries.keys.subarray(index * keyBytes, (index + 1) * keyBytes);

    const reclaimedBefore = this.ledger.reclaimedSites;
    const dead = await this.findDead(entries);
    if (dead.length > 0) {
      // An orphan's key may belong to a newer site by now.
      const listed = dead.filter((index) => !this.depot.orphans.has(idAt(index)));
      await object.deleteAll('sites', Buffer.concat(listed.map(keyAt)));
      control.set('generation', (control.number('generation') + 1) % 2 ** 32);
      await this.waitForPrograms();

      const before = await Totals.read(this.probes);
      const holders = await this.holders();
      const after = await Totals.read(this.probes);
      // A page that migrates during the scan can slip past it.
      const isEmpty = (id: number): boolean =>
        !holders.has(id) && before.moves(id) === after.moves(id);
      const empty = dead.filter((index) => isEmpty(idAt(index)));
      for (const index of dead)
        if (!isEmpty(idAt(index))) this.depot.orphans.set(idAt(index), Buffer.from(keyAt(index)));

      const ids = Uint32Array.from(empty, idAt);
      const drained = new Totals(await object.drainSites(ids));
      await object.updateAll('free_sites', Buffer.alloc(0), ids);
      await paced(empty.entries(), ([row, index]) => {
        this.ledger.retire(idAt(index), entries.keys, index * keyBytes, drained, row);
      });
    }
    this.sitesAfterLastRound =
      entries.values.length / ID_BYTES - (this.ledger.reclaimedSites - reclaimedBefore);
  }

  private sitesInUse(): number {
    return this.probes.control.number('sites_published') - this.ledger.reclaimedSites;
  }

  private async holders(): Promise<Set<number>> {
    const sites = new Set<number>();
    const holdings = await Holdings.scan(this.probes);
    await paced(steps(holdings.length), (row) => sites.add(holdings.site(row)));
    return sites;
  }

  /** The positions of the sites that hold nothing and whose task has gone. */
  private async findDead({ keys, values }: Entries): Promise<number[]> {
    const layout = this.probes.layouts.site_key;
    const running = this.probes.settings.labels.has('pid')
      ? new Set(numbersIn('/proc', ''))
      : undefined;
    const [holders, totals] = await Promise.all([this.holders(), Totals.read(this.probes)]);
    const { previous } = this;
    this.previous = totals;

    const dead: number[] = [];
    await paced(steps(values.length / ID_BYTES), (index) => {
      const id = values.readUInt32LE(index * ID_BYTES);
      const pid = layout.number(keys, 'pid', index * layout.size);
      // Without a pid to look for, a site that has not allocated since the last round counts as gone.
      const isGone =
        running && pid ? !running.has(pid) : totals.objects(id) === previous.objects(id);
      if (isGone && !holders.has(id)) dead.push(index);
    });
    return dead;
  }

  private waitForPrograms(): Promise<void> {
    const { object } = this.probes;
    const inner = Uint32Array.of(object.descriptor('barrier_inner'));
    return object.updateAll('barrier_outer', Uint32Array.of(0), inner);
  }
}
