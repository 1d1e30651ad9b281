import fs from 'node:fs';
import { readProfile } from '../../src';
import { writeExplanationHtml } from '../../src/export/explanation/html';
import { difference } from '../../src/profile/transforms/merge';
import { launchBrowser } from '../support/browser';
import { scratchFolder } from '../support/cli';
import { fixturePath } from '../support/fixtures';
import { MIB, profileOf, sampleOf } from '../support/profiles';
import { explanationOf, readingsWith } from '../support/readings';
import { renderBytes } from '../support/rendered';

const scratch = scratchFolder();
const PROFILE = profileOf([
  sampleOf('alloc_pages ring_fill probe', {}, 6 * MIB),
  sampleOf('alloc_pages cache_fill read', {}, 2 * MIB, 18 * MIB),
]);
let browser;
let problems;

beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser?.close());
afterEach(() => expect(problems).toEqual([]));

const open = async (profile) => openHtml(await renderBytes(profile, 'html'));

async function openHtml(html) {
  fs.writeFileSync(scratch('report.html'), html);
  const page = await browser.newPage({ offline: true, viewport: { width: 1048, height: 800 } });
  problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => problems.push(message.text()));
  page.on('request', (request) => request.isNavigationRequest() || problems.push(request.url()));
  await page.goto(`file://${scratch('report.html')}`);
  return page;
}

const frame = (page, name) => page.locator(`g[name="${name}"] rect`);
const hasWidth = (page, name, width) =>
  page.locator(`g[name="${name}"] rect[width="${width}"]`).waitFor({ timeout: 10_000 });

test('frames are sized by what is in use or what was allocated, and zoom', async () => {
  const page = await open(PROFILE);
  await hasWidth(page, 'ring_fill', 750);
  await page.selectOption('#measure', 'Allocated');
  await hasWidth(page, 'ring_fill', 250);
  await frame(page, 'probe').click();
  await hasWidth(page, 'ring_fill', 1000);
  await page.click('#reset');
  await hasWidth(page, 'ring_fill', 250);
});

test('a search highlights and sums, and is not a regular expression', async () => {
  const page = await open(PROFILE);
  const plain = await frame(page, 'cache_fill').getAttribute('fill');
  await page.fill('#search', 'CACHE');
  expect(await page.textContent('#details')).toBe('Matched: 2.0 MiB');
  expect(await frame(page, 'cache_fill').getAttribute('fill')).not.toBe(plain);
  await page.fill('#search', '(');
  expect(await page.textContent('#details')).toBe('Matched: 0 B');
});

test('the table sorts by number, both ways', async () => {
  const page = await open(PROFILE);
  const owners = () => page.locator('tbody td:last-child').allTextContents();
  expect(await owners()).toEqual(['ring_fill', 'cache_fill']);
  await page.click('th >> text=ALLOCATED');
  expect(await owners()).toEqual(['cache_fill', 'ring_fill']);
  await page.click('th >> text=ALLOCATED');
  expect(await owners()).toEqual(['ring_fill', 'cache_fill']);
});

test('in a difference, growth is red and shrinkage blue', async () => {
  const later = profileOf([sampleOf('alloc_pages ring_fill probe', {}, 8 * MIB)]);
  const page = await open(difference(PROFILE, later));
  const colourOf = async (name) =>
    (await page.evaluate(`getComputedStyle(document.querySelector('g[name=${name}] rect')).fill`))
      .match(/\d+/g)
      .map(Number);
  const [[red, , notBlue], [notRed, , blue]] = [
    await colourOf('ring_fill'),
    await colourOf('cache_fill'),
  ];
  expect([red > notBlue + 50, blue > notRed + 50]).toEqual([true, true]);
  await hasWidth(page, 'cache_fill', 500);
});

test('with access labels there is an idle column, in which unknown is not zero', async () => {
  const accesses = [
    ['ring', 'idle', 3],
    ['ring', 'active', 5],
    ['driver', 'unknown', 1],
  ];
  const page = await open(
    profileOf(accesses.map(([name, access, mib]) => sampleOf(name, { access }, mib * MIB))),
  );
  const column = (await page.locator('th').allTextContents()).indexOf('IDLE') + 1;
  expect(await page.locator(`td:nth-child(${column})`).allTextContents()).toEqual([
    '3.0 MiB',
    'unknown',
  ]);
});

test('names from the host stay text', async () => {
  const [comm, name] = ['</script><!--', '<img/src=x/onerror=alert(1)>{{hash}}$&'];
  const page = await open(profileOf([sampleOf(name, { comm }, MIB)], { host: '<b>' }));
  expect(await page.locator('tbody td').allTextContents()).toEqual(
    expect.arrayContaining([comm, name]),
  );
  await page.locator('.d3-flame-graph-label', { hasText: name }).waitFor();
  expect([await page.title(), await page.locator('img, b').count()]).toEqual([
    'trace-pages: <b>',
    0,
  ]);
});

test('the accuracy statement is there, and an empty profile says so', async () => {
  const page = await open({ ...(await readProfile(fixturePath('version-1.json'))), samples: [] });
  expect(await page.textContent('#caveats')).toMatch(
    /Accuracy: .* allocated unseen.*Blind to bulk: .*Depot: /,
  );
  expect(await page.textContent('#details')).toBe('Nothing to draw.');
});

test("an explanation's page has the findings, opens into parts, and shows names as text", async () => {
  const name = '<img src=x onerror=alert(1)>';
  const readings = readingsWith(
    { Slab: 1000 },
    { slabCaches: [{ name, bytes: 900 * MIB, objectBytes: 64 }] },
  );
  const page = await openHtml(writeExplanationHtml(explanationOf(readings)).join(''));
  expect(await page.locator('li').innerText()).toContain(`The slab cache ${name} holds 900.0 MiB`);

  const part = page.locator('details .row', { hasText: name });
  expect(await part.isVisible()).toBe(false);
  await page.locator('summary', { hasText: 'slab' }).click();
  expect([await part.isVisible(), await page.locator('img').count()]).toEqual([true, 0]);
});
