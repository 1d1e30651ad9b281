const { bytesOf } = require('../support/accounts');
const { EACH, testGrowth, testHeldMemory } = require('./explain');

describe("explain on Debian's 6.1", () => {
  testHeldMemory('stock-6.1', { hasDmaHeap: false, chargesOutliveCgroups: true });
});

describe("explain --duration on Debian's 6.1", () => {
  const guest = testGrowth('stock-6.1', ['shrunk'], { balloon: 'deflate-on-oom=off' });

  test('a balloon that lowers MemTotal is a finding, and in no category', () => {
    const { before, after } = guest.result('explain.shrunk');
    expect([before.totalBytes - after.totalBytes, bytesOf(after, 'balloon')]).toEqual([EACH, 0]);
    expect(after.findings).toMatchObject([
      { category: 'balloon', bytes: EACH, text: expect.stringMatching(/MemTotal is lower/) },
    ]);
  });
});
