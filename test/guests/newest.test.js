const { MIB } = require('../support/profiles');
const { PAGE, ROOMY, testGaps, testSlab, testStress, warningsOf } = require('./every-kernel');
const { guestWith, NEWEST } = require('./guest');

describe(`the newest kernel (${NEWEST})`, () => {
  const guest = guestWith({
    kernel: NEWEST,
    ...ROOMY,
    scenarios: [
      'gaps.all',
      'stress.all',
      'slab.silentPaths',
      'contention.pages',
      'contention.slab',
    ],
  });
  testGaps(guest);
  testStress(guest);
  testSlab(guest);

  test('tasks that preempt each other inside the programs lose no page and no object', () => {
    expect(guest.result('contention.pages').byDefault).toMatchObject({
      allocBytes: 480 * MIB,
      inuseBytes: 240 * MIB,
      accuracy: { warnings: [] },
    });
    expect(guest.result('contention.slab').byDefault).toMatchObject({
      allocObjects: 12_000,
      inuseObjects: 12_000,
    });
  });

  test('with one lane they do, and the profile says how many and what to do', () => {
    const { oneLane } = guest.result('contention.pages');
    const lostPages = (480 * MIB - oneLane.allocBytes) / PAGE;
    expect(lostPages).toBeGreaterThan(0);
    expect(oneLane.accuracy.droppedAllocations).toBeGreaterThanOrEqual(lostPages);
    expect(warningsOf(oneLane)).toMatch(/events were dropped .* raise --lanes above 1\./);
  });
});
