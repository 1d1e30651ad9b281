// How long the HTML page of a large profile takes to open in Chromium, and to answer a filter.
const fs = require('node:fs');
const { KINDS } = require('../dist/profile/model');
const { launchBrowser } = require('../test/support/browser');
const { profileOf } = require('../test/support/profiles');
const { renderBytes } = require('../test/support/rendered');
const { median, printTable, scratchFolder } = require('./common');

const [STACKS, DEPTH, FUNCTIONS, TASKS] = [50_000, 24, 20_000, 300];
// As many owners as are wide enough to be drawn, and callers that branch only beyond the first screen.
const [OWNERS, SHARED_DEPTH] = [300, 10];
const PAINTED = 'new Promise((done) => requestAnimationFrame(() => setTimeout(done)))';

function generatedProfile(sizeOf) {
  let seed = 1;
  const below = (limit) => (seed = (seed * 48271) % 0x7fffffff) % limit;
  const frames = Array.from({ length: FUNCTIONS }, (_, id) => ({
    ...{ name: `subsystem_function_${id}`, offset: 16, size: 256 },
    module: id % 10 === 0 ? `driver_${id % 70}` : undefined,
  }));
  const samples = Array.from({ length: STACKS }, (_, index) => {
    let id = 7 * (index % OWNERS);
    const next = (depth) => (id = (id * 7 + 1 + (depth < SHARED_DEPTH ? 0 : below(3))) % FUNCTIONS);
    const stack = Array.from({ length: DEPTH }, (_, depth) => frames[next(depth)]);
    const labels = {
      kind: KINDS[below(KINDS.length)],
      comm: `task-${below(TASKS)}`,
      age: 1000 * below(3),
    };
    const [inuseObjects, inuseBytes] = [sizeOf(index), 4096 * sizeOf(index)];
    return {
      stack,
      labels,
      inuseObjects,
      inuseBytes,
      allocObjects: inuseObjects,
      allocBytes: inuseBytes,
    };
  });
  return profileOf(samples);
}

async function timeRound(browser, file) {
  const page = await browser.newPage({ offline: true, viewport: { width: 1400, height: 900 } });
  const untilPainted = async (act) => {
    const started = performance.now();
    await act();
    await page.evaluate(PAINTED);
    return performance.now() - started;
  };
  const times = {
    'open, ms': await untilPainted(() => page.goto(`file://${file}`)),
    'view from the tasks, ms': await untilPainted(() =>
      page.locator('select').nth(4).selectOption('tasks'),
    ),
    'filter, ms': await untilPainted(() => page.fill('[type=search]', 'function_1')),
  };
  if (!/^Showing [1-9].* of /.test(await page.textContent('#shown')))
    throw new Error('the page shows nothing');
  await page.close();
  return times;
}

exports.html = async ({ rounds }) => {
  const [file, browser] = [`${scratchFolder()}/page.html`, await launchBrowser()];
  const shapes = { 'all the same': () => 1, '1/rank': (index) => Math.ceil(STACKS / (index + 1)) };
  const rows = [];
  for (const [sizes, sizeOf] of Object.entries(shapes)) {
    fs.writeFileSync(file, await renderBytes(generatedProfile(sizeOf), 'html'));
    const runs = [];
    while (runs.length < rounds) runs.push(await timeRound(browser, file));
    const medians = Object.keys(runs[0]).map((key) => [
      key,
      median(runs.map((run) => run[key])).toFixed(0),
    ]);
    rows.push({
      sizes,
      'file, MB': (fs.statSync(file).size / 1e6).toFixed(1),
      ...Object.fromEntries(medians),
    });
  }
  printTable(
    `${STACKS} stacks of ${DEPTH} frames, Chromium ${browser.version()}: medians of ${rounds} rounds`,
    rows,
  );
  await browser.close();
};
