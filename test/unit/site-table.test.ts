// From the kernel's counts to samples.
import { sum } from '../../src/profile/values';
import { SiteTable } from '../../src/tracer/sites/site-table';
import { holdingsOf, OBJECTS, siteOf, totalsOf } from '../support/sites';

const PAGE = 4096;

function tableWith(sites, scaling = {}, seesBulkFrees = true) {
  const table = new SiteTable(
    { pageSize: PAGE, sampleRate: 0, frameShift: 0, ...scaling },
    seesBulkFrees,
  );
  sites.forEach((site, id) => table.add(id, site));
  return table;
}

const counted = (objects, units = objects) => ({ objects, units });
const object = (labels, name = 'owner') =>
  siteOf({ kind: 'slab', ...labels }, { allocator: OBJECTS, sizeClass: 6, name });

test('pages count in pages and objects in bytes, and a site without counts gives no sample', async () => {
  const table = tableWith([siteOf(), siteOf(), object()]);
  const held = holdingsOf({ site: 0, ...counted(1, 2) }, { site: 2, ...counted(1, 64) });
  expect(await table.samples(held, totalsOf([counted(3, 6), {}, counted(2, 128)]))).toMatchObject([
    { allocObjects: 3, allocBytes: 6 * PAGE, inuseObjects: 1, inuseBytes: 2 * PAGE },
    { allocObjects: 2, allocBytes: 128, inuseObjects: 1, inuseBytes: 64 },
  ]);
});

test('a sample stands for the rate divided by its size, and a kept frame for pages alone', async () => {
  const table = tableWith([siteOf(), object()], { sampleRate: 4 * PAGE, frameShift: 1 });
  const held = holdingsOf({ site: 0, ...counted(1) }, { site: 1, ...counted(1, 64) });
  expect(await table.samples(held, totalsOf([counted(2), counted(1, 64)]))).toMatchObject([
    { allocBytes: 8 * PAGE, inuseBytes: 8 * PAGE },
    { allocObjects: 256, inuseBytes: 4 * PAGE },
  ]);
});

test('allocated values never go down, though a reading can lag', async () => {
  const table = tableWith([siteOf()]);
  await table.samples(holdingsOf(), totalsOf([counted(5)]));
  expect(await table.samples(holdingsOf(), totalsOf([counted(3)]))).toMatchObject([
    { allocObjects: 5 },
  ]);
});

test('what is held has an age, what was freed has none, and together they are the whole', async () => {
  const held = holdingsOf({ ageBucket: 1, ...counted(2) }, { ageBucket: 0, ...counted(1) });
  const samples = await tableWith([siteOf()]).samples(held, totalsOf([counted(10)]), {
    ageLimits: [1000],
  });
  expect(samples.map((each) => [each.labels.age, each.inuseObjects, each.allocObjects])).toEqual([
    [1000, 2, 2],
    [0, 1, 1],
    [undefined, 0, 7],
  ]);
});

test('a retired site keeps its counts without its task, and its id starts again from nothing', async () => {
  const table = tableWith([siteOf({ comm: 'a', pid: 1 }), siteOf({ comm: 'b', pid: 2 })]);
  await table.samples(holdingsOf(), totalsOf([counted(5), counted(1)]));
  for (const id of [0, 1]) {
    table.unlink(id);
    table.retire(id, totalsOf([counted(6), counted(1)]), id);
  }
  table.add(0, siteOf({ comm: 'c' }));
  const samples = await table.samples(holdingsOf(), totalsOf([counted(2)]));
  expect(samples.map(({ labels, allocObjects }) => [labels, allocObjects])).toEqual([
    [{ kind: 'other', comm: 'c' }, 2],
    [{ kind: 'other', comm: '[reclaimed]' }, 7],
  ]);
  expect([table.retiredCount, table.unlinked.size]).toEqual([2, 0]);
});

test('a page corrects the kind, and what was already reported keeps the earlier one', async () => {
  const [table, held] = [tableWith([siteOf()]), holdingsOf(counted(1))];
  await table.samples(holdingsOf(), totalsOf([counted(4)]));
  await table.learnKinds(held, async () => ['shmem']);
  const samples = await table.samples(held, totalsOf([counted(5)]));
  expect(samples.map(({ labels, allocObjects }) => [labels.kind, allocObjects])).toEqual([
    ['shmem', 1],
    ['other', 4],
  ]);
  expect(sum(samples).inuseBytes).toBe(PAGE);
});

test('pages that tell no kind are inspected less and less often', async () => {
  const [table, inspect] = [tableWith([siteOf()]), jest.fn(async () => [])];
  for (let snapshot = 0; snapshot < 16; snapshot++)
    await table.learnKinds(holdingsOf(counted(1)), inspect);
  expect(inspect).toHaveBeenCalledTimes(5);
});

test.each([
  [false, ['no', 'no', undefined]],
  [true, [undefined, undefined, undefined]],
])('one missed free in 1,000, if bulk frees are seen: %s, marks %j', async (areSeen, marks) => {
  const caught = object();
  const table = tableWith(
    [caught, { ...caught, labels: { comm: 'b' } }, object({}, 'other')],
    {},
    areSeen,
  );
  const held = holdingsOf(...[0, 1, 2].map((site) => ({ site, ...counted(1000) })));
  const samples = await table.samples(held, totalsOf([{ missedFrees: 1 }, {}, {}]));
  expect(samples.map(({ labels }) => labels.accurate)).toEqual(marks);
});
