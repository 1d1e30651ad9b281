// Which sites are reclaimed, with a stand-in for the kernel's tables that can change mid-round.
import { Reclaimer } from '../../src/tracer/sites/reclaimer';

const GONE = 4_194_304;
const wordsOf = (...numbers) => Buffer.from(Uint32Array.from(numbers).buffer);

/** A site's key is its pid and its id. `onBarrier` runs while the programs are waited out. */
function kernelWith(sites, onBarrier = () => {}) {
  const kernel = {
    listed: new Set(sites.keys()),
    freeIds: [],
    retired: [],
    generation: 0,
    onScan() {},
  };
  const orphans = new Map();
  const object = {
    run() {},
    descriptor: () => 0,
    scanOwners: async () => {
      kernel.onScan();
      return Float64Array.from(
        sites.flatMap(({ held }, id) => (held ? [id, 0, 0, 0, held, held, 0, 0] : [])),
      );
    },
    readTotals: async () =>
      Float64Array.from(
        sites.flatMap(({ objects = 1, moves = 0 }) => [objects, objects, moves, 0]),
      ),
    drainSites: async (ids) => new Float64Array(4 * ids.length),
    deleteAll: async (_, keys) => {
      for (let at = 4; at < keys.length; at += 8) kernel.listed.delete(keys.readUInt32LE(at));
    },
    updateAll: async (map, _, values) =>
      map === 'free_sites' ? kernel.freeIds.push(...values) : onBarrier(kernel),
  };
  const probes = {
    object,
    plan: { frameShift: 0 },
    settings: { maxSites: 16, labels: new Set(['pid']) },
    layouts: {
      constant: () => 0,
      site_key: { size: 8, number: (keys, _, at) => keys.readUInt32LE(at) },
    },
    control: {
      word: () => 0n,
      number: (field) => (field === 'generation' ? kernel.generation : sites.length),
      set: (_, value) => (kernel.generation = value),
    },
  };
  const readSites = async () => {
    const ids = [...kernel.listed, ...orphans.keys()];
    return { keys: wordsOf(...ids.flatMap((id) => [sites[id].pid, id])), values: wordsOf(...ids) };
  };
  const ledger = {
    reclaimedSites: 0,
    retire(id) {
      kernel.retired.push(id);
      orphans.delete(id);
      this.reclaimedSites++;
    },
  };
  return Object.assign(kernel, {
    orphans,
    reclaimer: new Reclaimer(probes, { readSites, orphans }, ledger),
  });
}

test('only a site that holds nothing and whose task has gone is reclaimed', async () => {
  const kernel = kernelWith([{ pid: GONE }, { pid: GONE, held: 1 }, { pid: 1 }]);
  await kernel.reclaimer.run();
  expect(kernel).toMatchObject({
    retired: [0],
    freeIds: [0],
    listed: new Set([1, 2]),
    generation: 1,
  });
});

test('a site without a pid goes once it has not allocated for a whole round', async () => {
  const sites = [{ pid: 0 }, { pid: 0 }];
  const kernel = kernelWith(sites);
  await kernel.reclaimer.run();
  expect(kernel.retired).toEqual([]);
  sites[1].objects = 2;
  await kernel.reclaimer.run();
  expect(kernel.retired).toEqual([0]);
});

test('a site that gains a page as it is taken out keeps its id until that is freed', async () => {
  const sites = [{ pid: GONE }];
  const kernel = kernelWith(sites, () => (sites[0].held ??= 1));
  await kernel.reclaimer.run();
  expect([kernel.freeIds, [...kernel.orphans.keys()]]).toEqual([[], [0]]);
  sites[0].held = 0;
  await kernel.reclaimer.run();
  expect([kernel.freeIds, kernel.orphans.size]).toEqual([[0], 0]);
});

test('a site whose page moves during the last scan is kept, as the scan may have missed it', async () => {
  const sites = [{ pid: GONE }];
  const kernel = kernelWith(sites, (self) => (self.onScan = () => (sites[0].moves = 1)));
  await kernel.reclaimer.run();
  expect([kernel.retired, [...kernel.orphans.keys()]]).toEqual([[], [0]]);
});

test('a round is due once a quarter of the room that the last one left is taken', async () => {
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
