const fs = require('node:fs');
const { launchBrowser } = require('./browser');

/**
 * Gives a function that opens a page's text in Chromium, offline. A test then fails on any error of
 * the script, any message in the console and any request.
 */
function pageOpener(scratch) {
  let browser;
  let [pages, problems] = [[], []];
  beforeAll(async () => void (browser = await launchBrowser()));
  afterAll(() => browser?.close());
  afterEach(async () => {
    const found = problems;
    await Promise.all(pages.map((page) => page.close()));
    [pages, problems] = [[], []];
    expect(found).toEqual([]);
  });

  return async (html, options) => {
    fs.writeFileSync(scratch('page.html'), html);
    const viewport = { width: 1200, height: 800 };
    const page = await browser.newPage({ offline: true, viewport, ...options });
    pages.push(page);
    page.setDefaultTimeout(30_000);
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('console', (message) => problems.push(message.text()));
    page.on('request', (request) => request.isNavigationRequest() || problems.push(request.url()));
    await page.goto(`file://${scratch('page.html')}`);
    return page;
  };
}

const frame = (page, name) =>
  page.locator(`[role=treeitem][aria-label^=${JSON.stringify(`${name}:`)}]`);

/** The flame graph's frames at that level, as `name: amount`. The root is at 1. */
const level = (page, number) =>
  page
    .locator(`[aria-level="${number}"]`)
    .evaluateAll((items) => items.map((item) => item.ariaLabel));

async function column(page, title) {
  const index = (await page.locator('thead th').allTextContents()).indexOf(title) + 1;
  return page.locator(`tbody tr:first-child > :nth-child(${index})`).allTextContents();
}

const press = (page, name) => page.getByRole('button', { name }).first().click();

module.exports = { column, frame, level, pageOpener, press };
