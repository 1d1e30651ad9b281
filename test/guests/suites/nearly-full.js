const { bytesOf, gained, partIn } = require('../../support/accounts');
const { EACH, expectDrip, explainGuest } = require('../planted-leaks');

module.exports = (kernel) => {
  // In a smaller guest, 5% is so near the least that a trace needs that it is sometimes refused.
  const guest = explainGuest(kernel, ['swapped', 'nearlyFull'], { memory: '3G' });

  test('what zswap has taken from a tmpfs is under compressed, and counts once', () => {
    const readings = guest.result('explain.swapped');
    expect(partIn(readings.after, 'compressed', 'zswap').bytes).toBeGreaterThan(EACH / 4);
    expect(Math.abs(gained(readings, 'unaccounted'))).toBeLessThan(EACH / 20);
  });

  test('with 5% available it takes under 100 MB, and its trace fits and finds the leak', () => {
    const { freeShare, now, watched, kills } = guest.result('explain.nearlyFull');
    expect([freeShare < 0.055, kills]).toEqual([true, 0]);
    expect([now.depth, now.findings[0].category]).toEqual(['census', 'unaccounted']);
    expect(now.peakBytes).toBeLessThan(100e6);
    expect(watched.gaps).toEqual([]);
    expect(bytesOf(watched, 'vmalloc') - bytesOf(now, 'vmalloc')).toBeLessThan(
      0.0125 * now.totalBytes,
    );
    expectDrip(watched.findings[0], 'kmalloc', 'slab');
  });
};
