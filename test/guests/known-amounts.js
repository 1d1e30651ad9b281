// Known amounts from every allocator in one trace. module/known.c makes them.
const { expectWithin } = require('../support/kernel');
const { MIB } = require('../support/profiles');
const { PAGE } = require('./hardware');

const CPUS = 2;

function knownAmounts(pageSize) {
  // vmalloc also keeps a pointer to each page, in pages of its own.
  const area = 4096 * (pageSize + 8);
  return {
    pages: 1024 * pageSize,
    kmalloc: 1024 * 192,
    accounted: 1024 * 1024,
    large: 16 * 65_536,
    cached: 1024 * 3000,
    percpu: 1024 * 1004 * CPUS,
    vmalloc: area,
    charged_area: area,
    pool: 1024 * pageSize,
  };
}

const KNOWN = knownAmounts(PAGE);
const valuesOf = (amounts, value) =>
  Object.fromEntries(Object.keys(KNOWN).map((name) => [name, amounts[name][value]]));

function testKnownAmounts(guest, { showsAreaFrees }) {
  const known = knownAmounts(guest.pageSize);
  const under = (setting) => guest.result('allocators.known')[setting];

  describe.each(['with hooks', 'without hooks', 'in three lanes'])('%s', (setting) => {
    test('each amount reads at its size under its own function, and returns to nothing', () => {
      const { held, freed, accuracy } = under(setting);
      expect(valuesOf(held, 'inuseBytes')).toEqual(known);
      expect(valuesOf(freed, 'allocBytes')).toEqual(known);
      for (const name of Object.keys(known))
        expect([freed[name].inuseBytes, held[name].owners]).toEqual([0, [`known_${name}`]]);
      expect(accuracy.unwinding.disagreements).toBe(0);
    });

    test('no byte counts twice', () => {
      const { held } = under(setting);
      const total = Object.values(known).reduce((sum, bytes) => sum + bytes);
      expectWithin(held.whole.inuseBytes, total, 0.01);
      expect(held.backing.inuseBytes).toBeGreaterThanOrEqual(known.large);
      expect(held.vmap.allocBytes).toBe(0);
    });

    test('areas that are freed at once leave nothing', () => {
      const { inuseBytes, allocBytes } = under(setting).held.short_lived;
      expect(inuseBytes).toBe(0);
      if (showsAreaFrees || setting === 'with hooks')
        expect(allocBytes).toBe(50 * 10 * guest.pageSize);
    });
  });

  test('kmalloc objects have the names that slabtop shows, and a large one has none', () => {
    const { held, caches } = under('without hooks');
    expect(valuesOf(held, 'caches')).toMatchObject({
      kmalloc: ['kmalloc-192'],
      accounted: ['kmalloc-cg-1k'],
      cached: ['known_first'],
      large: [],
    });
    expect(guest.result('allocators.known').slabtop).toEqual(expect.arrayContaining(caches));
  });

  test('without hooks, sampling does not favour the pages that two events show', () => {
    for (const name of ['vmalloc', 'charged_area', 'pool'])
      expectWithin(under('sampled').held[name].inuseBytes, known[name], 0.05);
  });

  test('without hooks, what a filter leaves out of vmalloc and page pools is not called missing', () => {
    const { held, accuracy } = under('of another task');
    expect([held.whole.allocBytes, accuracy.warnings]).toEqual([0, []]);
  });

  test('tracing all takes at most 0.45% of RAM and 32 MiB', () => {
    const bound = 0.0045 * guest.result('allocators.known').memoryBytes + 32 * MIB;
    expect(under('with hooks').accuracy.depot.kernelBytes).toBeLessThanOrEqual(bound);
  });
}

module.exports = { CPUS, KNOWN, knownAmounts, testKnownAmounts };
