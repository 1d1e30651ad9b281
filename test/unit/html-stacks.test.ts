// The HTML page's flame graph, filters and table, in Chromium.
import { readProfile } from '../../src';
import { difference } from '../../src/profile/transforms/merge';
import { scratchFolder } from '../support/cli';
import { fixturePath } from '../support/fixtures';
import { column, frame, level, pageOpener, press } from '../support/html-page';
import { MIB, profileOf, sampleOf } from '../support/profiles';
import { renderBytes } from '../support/rendered';

const openHtml = pageOpener(scratchFolder());
const open = async (profile, options?) => openHtml(await renderBytes(profile, 'html'), options);

function withModule(sample) {
  const stack = sample.stack.map((each) =>
    /^nic_/.test(each.name) ? { ...each, module: 'nic', offset: 16, size: 64 } : each,
  );
  return { ...sample, stack };
}

const PROFILE = profileOf(
  [
    sampleOf(
      'alloc_pages dma_alloc_attrs nic_fill nic_open',
      { kind: 'device', comm: 'ip', age: 60_000 },
      8 * MIB,
    ),
    sampleOf(
      'alloc_pages dma_alloc_attrs nic_fill nic_poll',
      { kind: 'device', comm: 'web', age: 1000 },
      4 * MIB,
    ),
    sampleOf(
      'alloc_pages cache_fill read',
      { kind: 'page-cache', comm: 'web', age: 0 },
      3 * MIB,
      51 * MIB,
    ),
    sampleOf('alloc_pages table_grow nic_open', { kind: 'vmalloc', comm: 'ip', age: 1000 }, MIB),
  ].map(withModule),
  { host: 'db-7', kernel: '6.12.0', notes: ['Older pages are not included.'] },
);

async function shareOfGraph(page, name) {
  const [part, whole] = [
    await frame(page, name).boundingBox(),
    await frame(page, 'all').boundingBox(),
  ];
  return Math.round((100 * part.width) / whole.width);
}
const styleOf = (locator, name) =>
  locator.evaluate((item, name) => getComputedStyle(item)[name], name);

test('the graph starts at the owners, and can start at the tasks or show the helpers', async () => {
  const page = await open(PROFILE);
  expect(await level(page, 2)).toEqual([
    'nic_fill [nic]: 12.0 MiB in use',
    'cache_fill: 3.0 MiB in use',
    'table_grow: 1.0 MiB in use',
  ]);
  expect(await level(page, 3)).toContain('nic_poll [nic]: 4.0 MiB in use');
  expect(await page.textContent('#graph')).not.toMatch(/alloc_/);

  await page.getByLabel('View').selectOption('tasks');
  expect(await level(page, 2)).toEqual(['ip: 9.0 MiB in use', 'web: 7.0 MiB in use']);
  expect(await level(page, 5)).toEqual([]);
  await page.getByLabel("Show the allocators' helpers").check();
  expect(await level(page, 5)).toContain('dma_alloc_attrs: 8.0 MiB in use');
});

test('frames are sized by the chosen measure, and zooming narrows the table too', async () => {
  const page = await open(PROFILE);
  expect(await shareOfGraph(page, 'nic_fill [nic]')).toBe(75);
  await page.getByLabel('Size by').selectOption('Allocated');
  expect(await shareOfGraph(page, 'nic_fill [nic]')).toBe(19);
  await frame(page, 'nic_poll [nic]').click();
  expect(await shareOfGraph(page, 'nic_poll [nic]')).toBe(100);
  expect(await column(page, 'Allocated')).toEqual(['4.0 MiB']);
  await press(page, 'Show everything');
  expect(await column(page, 'Allocated')).toEqual(['51.0 MiB', '12.0 MiB', '1.0 MiB']);
});

test("a frame has its kind's colour, or stripes if it has several, and a module's is marked", async () => {
  const page = await open(PROFILE);
  const colourOf = (locator) => styleOf(locator, 'backgroundColor');
  const [ofDevice, ofCache] = await Promise.all(
    ['device', 'page-cache'].map((kind) => colourOf(page.locator(`.kinds [data-kind=${kind}]`))),
  );
  expect(ofDevice).not.toBe(ofCache);
  expect(await colourOf(frame(page, 'nic_poll [nic]'))).toBe(ofDevice);
  expect(await colourOf(frame(page, 'read'))).toBe(ofCache);
  expect(
    await frame(page, 'all')
      .locator('i')
      .evaluateAll((all) => all.map((each) => each.style.width)),
  ).toEqual(['75%', '18.75%', '6.25%']);
  const weights = ['nic_fill [nic]', 'read'].map((name) =>
    styleOf(frame(page, name), 'fontWeight'),
  );
  expect(await Promise.all(weights)).toEqual(['700', '400']);
});

test('each filter acts on the graph and the table together, and they combine', async () => {
  const page = await open(PROFILE);
  const expectShown = async (...rows) => {
    const [owners, amounts] = [await column(page, 'Owner'), await column(page, 'In use')];
    expect(owners.map((owner, index) => `${owner}: ${amounts[index]}`)).toEqual(rows);
    expect(await level(page, 2)).toEqual(rows.map((row) => `${row} in use`));
  };
  await press(page, /^vmalloc/);
  await press(page, /^page-cache/);
  await expectShown('cache_fill: 3.0 MiB', 'table_grow: 1.0 MiB');
  await press(page, 'Show everything');
  await page.getByLabel('Module').first().selectOption('nic');
  await expectShown('nic_fill [nic]: 12.0 MiB', 'table_grow: 1.0 MiB');
  await page.getByLabel('Task').first().selectOption('ip');
  await expectShown('nic_fill [nic]: 8.0 MiB', 'table_grow: 1.0 MiB');
  await page.getByLabel('Age').first().selectOption('1m or more');
  await expectShown('nic_fill [nic]: 8.0 MiB');
  expect(await page.textContent('#shown')).toBe(
    'Showing 8.0 MiB of 16.0 MiB in use: task ip; module nic; still held after 1m.',
  );
  await press(page, 'Show everything');
  await page.getByLabel('Function').fill('POLL');
  await expectShown('nic_fill [nic]: 4.0 MiB');
  await page.getByLabel('Function').fill('(');
  await expectShown();
});

test('the table sorts by number both ways, and regroups', async () => {
  const page = await open(PROFILE);
  await press(page, /^Allocated/);
  expect(await column(page, 'Allocated')).toEqual(['51.0 MiB', '12.0 MiB', '1.0 MiB']);
  await press(page, /^Allocated/);
  expect(await column(page, 'Owner')).toEqual(['table_grow', 'nic_fill [nic]', 'cache_fill']);
  await page.getByLabel('A row for each').selectOption('Task');
  expect([await column(page, 'Task'), await column(page, 'In use')]).toEqual([
    ['ip', 'web'],
    ['9.0 MiB', '7.0 MiB'],
  ]);
});

test('--sort times ranks the table by allocations', async () => {
  const large = { ...sampleOf('large', {}, 8 * MIB), inuseObjects: 4 };
  const profile = profileOf([large, sampleOf('many', {}, MIB)]);
  const page = await openHtml(await renderBytes(profile, 'html', { sort: 'times' }));
  expect(await column(page, 'Owner')).toEqual(['many', 'large']);
  expect(await page.getByLabel('Size by').inputValue()).toBe('inuseObjects');
});

describe('a row opens its stacks, and copies them with what a reader must know', () => {
  const REPORT = `From trace-pages. Traced pages (Linux 6.12.0).
Owner nic_fill [nic]: 12.0 MiB in use, in 2 stacks.
Only: module nic.

8.0 MiB in use in 2,048 allocations; kind device; task ip; the oldest held for 1m or more:
  nic_fill+0x10/0x40 [nic]
  nic_open+0x10/0x40 [nic]

4.0 MiB in use in 1,024 allocations; kind device; task web; the oldest held for 1s or more:
  nic_fill+0x10/0x40 [nic]
  nic_poll+0x10/0x40 [nic]

Older pages are not included.
`;
  async function copy(page) {
    await page.getByLabel('Module').first().selectOption('nic');
    await press(page, 'nic_fill');
    await press(page, 'Copy for a bug report');
  }

  test('to the clipboard', async () => {
    const page = await open(PROFILE, { permissions: ['clipboard-read', 'clipboard-write'] });
    await copy(page);
    await page.getByText('Copied.').waitFor();
    expect(await page.evaluate('navigator.clipboard.readText()')).toBe(REPORT);
  });

  test('or to a box, where there is no clipboard', async () => {
    const page = await open(PROFILE);
    await page.evaluate('delete Navigator.prototype.clipboard');
    await copy(page);
    expect(await page.locator('textarea:focus').inputValue()).toBe(REPORT);
  });
});

test('the keyboard alone reaches the graph, walks it, zooms, and opens a row', async () => {
  const page = await open(PROFILE);
  const focused = () =>
    page.evaluate('document.activeElement.ariaLabel ?? document.activeElement.textContent');
  const keys = async (...all) => {
    for (const key of all) await page.keyboard.press(key);
    return focused();
  };
  const tabTo = async (text) => {
    for (let left = 30; left > 0; left--) if ((await keys('Tab')) === text) return;
    throw new Error(`Tab does not reach ${text}`);
  };
  await tabTo('all: 16.0 MiB in use');
  expect(await keys('ArrowDown', 'ArrowRight', 'ArrowDown')).toBe('read: 3.0 MiB in use');
  expect(await keys('ArrowUp', 'Enter')).toBe('cache_fill: 3.0 MiB in use');
  expect(await column(page, 'Owner')).toEqual(['cache_fill']);
  expect(await keys('Escape')).toBe('all: 16.0 MiB in use');
  await tabTo('table_grow');
  await keys('Enter');
  expect(await page.locator('tbody pre').allTextContents()).toEqual([
    'table_grow\nnic_open+0x10/0x40 [nic]',
  ]);
});

test('frames that are too narrow to draw, and rows and stacks that are not listed, are counted', async () => {
  const many = (name) =>
    Array.from({ length: 1000 }, (_, index) => sampleOf(name(index), {}, 4096));
  const page = await open(
    profileOf([...many((index) => `f${index}`), ...many((index) => `big g${index}`)]),
  );
  expect(await level(page, 2)).toEqual([
    'big: 3.9 MiB in use',
    '1,000 frames too narrow to draw: 3.9 MiB in use',
  ]);
  await press(page, 'Show more (986 not shown)');
  expect(await column(page, 'Owner')).toHaveLength(115);
  await press(page, /big$/);
  await page.evaluate('delete Navigator.prototype.clipboard');
  await press(page, 'Copy for a bug report');
  expect(await page.inputValue('textarea')).toContain(
    'Not shown: 997 smaller stacks, with 3.9 MiB in use.',
  );
});

test('far callers are folded until asked for, and inlined functions and lines are shown', async () => {
  const sample = sampleOf(Array.from({ length: 20 }, (_, index) => `f${index}`).join(' '), {}, MIB);
  const source = (...names) =>
    names.map((name) => ({ function: name, file: `${name}.c`, line: 7 }));
  sample.stack[0].source = source('kzalloc', 'f0');
  sample.stack[1].source = source('inlined', 'f1');
  const page = await open(profileOf([sample]));
  const names = () => page.locator('[role=treeitem]').allTextContents();
  expect((await names()).join(' ')).toBe('all f0 inlined f1 f2 f3 f4 f5 f6');
  await press(page, 'Show all callers');
  expect((await names()).at(-1)).toBe('f19');
  await press(page, /f0$/);
  expect(await page.textContent('tbody pre')).toMatch(/^f0 f0.c:7\nf1 f1.c:7\nf2\n/);
});

test('in a difference, growth is red and shrinkage blue', async () => {
  const [earlier, later] = [
    [6, 2],
    [8, 0],
  ].map(([ring, cache]) =>
    profileOf([sampleOf('ring_fill', {}, ring * MIB), sampleOf('cache_fill', {}, cache * MIB)]),
  );
  const page = await open(difference(earlier, later));
  const colourOf = async (name) =>
    (await styleOf(frame(page, name), 'backgroundColor')).match(/\d+/g).map(Number);
  const [[red, , notBlue], [notRed, , blue]] = [
    await colourOf('ring_fill'),
    await colourOf('cache_fill'),
  ];
  expect([red > notBlue + 50, blue > notRed + 50]).toEqual([true, true]);
  expect(await shareOfGraph(page, 'cache_fill')).toBe(50);
  expect((await column(page, 'In use')).sort()).toEqual(['+2.0 MiB', '-2.0 MiB']);
});

test('unknown access is not shown as none idle, and a doubtful row is marked', async () => {
  const page = await open(
    profileOf([
      sampleOf('ring', { access: 'idle' }, 3 * MIB),
      sampleOf('ring', { access: 'active' }, 5 * MIB),
      sampleOf('driver', { access: 'unknown', accurate: 'no' }, MIB),
    ]),
  );
  expect(await column(page, 'Idle')).toEqual(['3.0 MiB', 'unknown']);
  expect(await column(page, 'Owner')).toEqual(['ring', 'drivermay be too high']);
});

test('a row is not given the slab cache of a small part of it', async () => {
  const page = await open(
    profileOf([
      sampleOf('area_new', { kind: 'vmalloc' }, 8 * MIB),
      sampleOf('area_new', { kind: 'slab', cache: 'kmalloc-2k' }, 4096),
      sampleOf('item_new', { kind: 'slab', cache: 'kmalloc-64' }, MIB),
    ]),
  );
  expect(await column(page, 'Slab cache')).toEqual(['', 'kmalloc-64']);
  expect(await column(page, 'Kind')).toEqual(['vmalloc\xa0+1', 'slab']);
});

test('a profile offers only what it records', async () => {
  const page = await open(
    profileOf([sampleOf('fill', {}, MIB)], { measured: ['inuseObjects'], source: 'pprof' }),
  );
  expect(await page.locator('thead th').allTextContents()).toEqual([
    'Owner',
    'Allocations in use',
    'Share',
    'Kind',
  ]);
  expect(await column(page, 'Kind')).toEqual(['not known']);
  expect(await page.locator('select:disabled').allTextContents()).toEqual([
    'Not recorded',
    'None in these stacks',
    'Not recorded',
  ]);
});

test('the accuracy statement is there, and an empty profile says so', async () => {
  const page = await open({ ...(await readProfile(fixturePath('version-1.json'))), samples: [] });
  expect(await page.textContent('#limits')).toMatch(
    /Accuracy: .* allocated unseen.*Blind to bulk: .*Depot: /s,
  );
  expect(await page.textContent('#details')).toBe('Nothing to draw.');
});
