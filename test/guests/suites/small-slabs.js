const { partIn } = require('../../support/accounts');
const { expectWithin } = require('../../support/kernel');
const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');
const { NO_BACKGROUND_COMPACTION } = require('../hardware');

module.exports = (kernel) => {
  const guest = guestWith({
    kernel,
    memory: '512M',
    boot: NO_BACKGROUND_COMPACTION,
    built: [],
    scenarios: ['holdings.smallSlabs'],
  });

  test('a cache whose slabs are smaller than /proc/slabinfo says has its true size', () => {
    const { slabinfo, explanation } = guest.result('holdings.smallSlabs');
    const largest = slabinfo
      .trim()
      .split('\n')
      .map((row) => row.split(/ +/))
      .sort((a, b) => b[1] - a[1])[0];
    const [name, pagesPerSlab, slabs] = [largest[0], largest[5], largest.at(-2)];
    expect(slabs * pagesPerSlab * guest.pageSize).toBeGreaterThan(2 * 48 * MIB);
    expectWithin(partIn(explanation, 'slab', name).bytes, 48 * MIB, 0.03);
  });
};
