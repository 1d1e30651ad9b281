const { partIn } = require('../support/accounts');
const { testGrowth, testHeldMemory } = require('./explain');
const { NEWEST } = require('./guest');

describe('explain on the newest kernel', () => {
  // It moves the pages of a removed cgroup to the parent.
  testHeldMemory(NEWEST, { hasDmaHeap: true, chargesOutliveCgroups: false });
});

describe('explain --duration on the newest kernel', () => {
  const guest = testGrowth(NEWEST, ['fragmented']);

  test('free memory that is all in single pages is a finding', () => {
    const explanation = guest.result('explain.fragmented');
    const { bytes } = partIn(explanation, 'free', 'fragments smaller than 32.0 KiB');
    expect(bytes).toBeGreaterThan(0.4 * explanation.totalBytes);
    expect(explanation.findings).toContainEqual(
      expect.objectContaining({ category: 'free', bytes }),
    );
  });
});
