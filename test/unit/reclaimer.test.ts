// Which sites are reclaimed, with a stand-in for the kernel's tables that can change mid-round.
import { Reclaimer } from '../../src/tracer/sites/reclaimer';
import { SiteTable } from '../../src/tracer/sites/site-table';
import { siteOf, totalsOf } from '../support/sites';

const GONE = 4_194_304;

/** A site's key is its id. `onUnlink` runs while the programs are waited out. */
function kernelWith(sites, onUnlink = () => {}) {
  const table = new SiteTable({ pageSize: 4096, sampleRate: 0, frameShift: 0 }, true);
  const kernel = { listed: new Set(sites.keys()), freeIds: [], table, onScan() {} };
  const tables = {
    get sitesPublished() {
      return sites.length;
    },
    async holders() {
      kernel.onScan();
      return new Set(sites.flatMap(({ held }, id) => (held ? id : [])));
    },
    totals: async () => totalsOf(sites.map((site) => ({ objects: 1, ...site }))),
    async unlink(keys) {
      for (const key of keys) kernel.listed.delete(key[0]);
      onUnlink(kernel);
    },
    release: async (ids) => (kernel.freeIds.push(...ids), totalsOf(ids)),
  };
  const listSites = async (visit) => {
    for (const id of kernel.listed) {
      if (!table.get(id)) table.add(id, siteOf({ pid: sites[id].pid }));
      visit(id, Buffer.of(id));
    }
  };
  return Object.assign(kernel, { reclaimer: new Reclaimer(tables, table, listSites, 16) });
}

test('only a site that holds nothing and whose task has gone is reclaimed', async () => {
  const kernel = kernelWith([{ pid: GONE }, { pid: GONE, held: 1 }, { pid: 1 }]);
  await kernel.reclaimer.run();
  expect(kernel).toMatchObject({
    freeIds: [0],
    listed: new Set([1, 2]),
  });
  expect([kernel.table.get(0), kernel.table.retiredCount]).toEqual([undefined, 1]);
});

test('a site without a pid goes once it has not allocated for a whole round', async () => {
  const sites = [{ pid: 0 }, { pid: 0 }];
  const kernel = kernelWith(sites);
  await kernel.reclaimer.run();
  expect(kernel.freeIds).toEqual([]);
  sites[1].objects = 2;
  await kernel.reclaimer.run();
  expect(kernel.freeIds).toEqual([0]);
});

test('a site that gains a page as it is taken out keeps its id until that is freed', async () => {
  const sites = [{ pid: GONE }];
  const kernel = kernelWith(sites, () => (sites[0].held ??= 1));
  await kernel.reclaimer.run();
  expect([kernel.freeIds, [...kernel.table.unlinked]]).toEqual([[], [0]]);
  sites[0].held = 0;
  await kernel.reclaimer.run();
  expect([kernel.freeIds, kernel.table.unlinked.size]).toEqual([[0], 0]);
});

test('a site whose page moves during the last scan is kept, as the scan may have missed it', async () => {
  const sites = [{ pid: GONE }];
  const kernel = kernelWith(sites, (self) => (self.onScan = () => (sites[0].moves = 1)));
  await kernel.reclaimer.run();
  expect([kernel.freeIds, [...kernel.table.unlinked]]).toEqual([[], [0]]);
});

test('a round is due once a quarter of the capacity that the last one left is taken', async () => {
  const sites = Array(3).fill({ pid: 1 });
  const kernel = kernelWith(sites);
  const dueWith = (count) => {
    while (sites.length < count) kernel.listed.add(sites.push({ pid: 1 }) - 1);
    return kernel.reclaimer.isDue;
  };
  expect([dueWith(3), dueWith(4)]).toEqual([false, true]);
  await kernel.reclaimer.run();
  expect([dueWith(6), dueWith(7)]).toEqual([false, true]);
});
