// What the suites that try `explain` on leaks of known sizes share. scenarios/explain.js plants them.
const { expectWithin } = require('../support/kernel');
const { formatBytes } = require('../../dist/support/units');
const { MIB } = require('../support/profiles');
const {
  KERNEL_ADDRESS,
  bytesOf,
  categoryIn,
  expectWhole,
  gained,
  partIn,
} = require('../support/accounts');
const { guestWith } = require('./guest');
const { EACH_MIB } = require('./scenarios/explain');

const EACH = EACH_MIB * MIB;
const TOLERANCE = 0.05;
// The rate of module/hoard.c.
const DRIP_BYTES_PER_HOUR = 64 * 1024 * 3600;

function explainGuest(
  kernel,
  scenarios,
  { hasModule = true, memory = '2G', balloon = 'deflate-on-oom=on', more = [] } = {},
) {
  return guestWith({
    kernel,
    memory,
    built: hasModule ? ['hoard'] : [],
    modules: ['zram', 'lzo-rle', 'virtio_balloon', 'fuse'],
    qemu: ['-device', `virtio-balloon-pci,${balloon}`],
    scenarios: [...scenarios.map((name) => `explain.${name}`), ...more],
  });
}

const textsOf = ({ findings }) => findings.map(({ text }) => text).join('\n');

function expectHealthy(explanation) {
  expectWhole(explanation);
  expect(explanation.findings).toEqual([]);
  expect(Math.abs(bytesOf(explanation, 'unaccounted'))).toBeLessThan(0.01 * explanation.totalBytes);
}

function testPartsGained(planted, parts) {
  test.each(parts)('%s has %s at its size', (category, name) => {
    const { before, after } = planted();
    const earlier = categoryIn(before, category)?.parts.find((part) => part.name === name);
    expectWithin(partIn(after, category, name).bytes - (earlier?.bytes ?? 0), EACH, TOLERANCE);
  });
}

/** What module/hoard.c leaks. */
function testModuleLeaks(guest, scenario) {
  const planted = () => guest.result(scenario);
  const blocks = (order) => `blocks of ${formatBytes(guest.pageSize << order)} (order ${order})`;

  testPartsGained(planted, [
    ['unaccounted', 'single pages (order 0)'],
    ['unaccounted', `${blocks(2)} charged to /camera`],
    ['unaccounted', blocks(4)],
    ['slab', 'kmalloc-192'],
    ['vmalloc', 'hoard_vmalloc [hoard]'],
    ['network', 'page pool of hoard-nic'],
  ]);

  test('what is unaccounted is the raw pages and the DMA buffers, and nothing else', () => {
    expect([planted().after.depth, planted().after.gaps]).toEqual(['census', []]);
    expectWithin(gained(planted(), 'unaccounted'), 3 * EACH, 0.02);
  });

  test("the hint names the function that a cache's objects point at, and nothing of their contents", () => {
    const { after } = planted();
    const [target] = partIn(after, 'slab', 'kmalloc-192').hint.targets;
    expect([target.symbol, target.share > 0.9]).toEqual(['hoard_done [hoard]', true]);
    expect(textsOf(after)).toMatch(/Hint, .* \d+% of kmalloc-192 point at hoard_done \[hoard\]/);
    expect(JSON.stringify(after)).not.toMatch(KERNEL_ADDRESS);
    expect(JSON.stringify(after)).not.toContain('hunter2');
  });
}

function expectDrip(finding, way, category) {
  expect(finding).toMatchObject({
    category,
    severity: 'warning',
    text: expect.stringContaining(`comes from hoard_${way} [hoard]`),
  });
  expect(finding.stack[0]).toMatch(`hoard_${way}+`);
  expectWithin(finding.bytesPerHour, DRIP_BYTES_PER_HOUR, 0.25);
}

const fragmentationIn = (findings) => findings.find(({ id }) => id === 'fragmentation');

function expectMostSpoiled({ count }, { totalBytes }) {
  const blocks = totalBytes / (2 * MIB);
  expect(count).toBeGreaterThan(0.6 * blocks);
  expect(count).toBeLessThan(blocks);
}

module.exports = {
  EACH,
  expectMostSpoiled,
  fragmentationIn,
  expectDrip,
  expectHealthy,
  explainGuest,
  testModuleLeaks,
  testPartsGained,
  textsOf,
  TOLERANCE,
};
