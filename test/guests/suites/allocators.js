// Every allocator in one trace, and its filters. module/left_over.c and twin.c leave things behind.
const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');
const { CPUS, knownAmounts, testKnownAmounts } = require('../known-amounts');

function testFilters(guest) {
  const known = knownAmounts(guest.pageSize);

  test.each([
    ['alias', 'cached', 'known_first'],
    ['kmalloc', 'accounted', 'kmalloc-cg-1k'],
  ])('--cache with the name of a %s traces that cache alone', (setting, amount, cache) => {
    const { held, freed, caches } = guest.result('allocators.caches')[setting];
    expect([held[amount].inuseBytes, freed[amount].inuseBytes, caches]).toEqual([
      known[amount],
      0,
      [cache],
    ]);
  });

  test.each(['with hooks', 'without hooks'])(
    '--module lists what a module left behind, %s',
    (setting) => {
      const left = guest.result('allocators.leftOver')[setting];
      const own = left.filter(({ owner }) => owner.module === 'left_over');
      const bytes = {};
      for (const { kind, cache = kind, inuseBytes } of own)
        bytes[cache] = (bytes[cache] ?? 0) + inuseBytes;
      // The smaller kmalloc is the area's array of pages.
      expect(bytes).toEqual({
        other: 4 * guest.pageSize,
        'kmalloc-512': 512,
        vmalloc: 20 * guest.pageSize,
        'kmalloc-192': 192,
        percpu: 100 * CPUS,
      });
      // The rest is what the kernel keeps for the areas: their descriptors and page tables.
      for (const { frames } of left.filter((each) => !own.includes(each)))
        expect(frames).toMatch(/vmalloc|pcpu_/);
    },
  );

  test("a module is not blamed for another's stack at the same addresses", () => {
    const { loads, isShared, objects } = guest.result('allocators.twins');
    expect([isShared, objects]).toEqual([true, [loads, loads]]);
  });
}

module.exports = (kernel) => {
  const guest = guestWith({
    kernel,
    built: ['leaky', 'known', 'left_over', 'twin'],
    scenarios: ['known', 'caches', 'leftOver', 'twins', 'failures'].map(
      (name) => `allocators.${name}`,
    ),
  });
  testKnownAmounts(guest, { showsAreaFrees: kernel !== 'stock-6.1' });
  testFilters(guest);

  test('failed allocations are counted by stack and order, whatever the sample rate', () => {
    const { summary, stacks, ...counts } = guest.result('allocators.failures');
    expect(counts).toMatchObject({
      allocObjects: 3,
      allocBytes: 3 * 4 * MIB,
      inuseBytes: 0,
      orders: [10],
    });
    expect(summary).toContain('Failed page allocations: 3 of order 10 (4.0 MiB) by leaky_exhaust');
    expect(stacks).toMatch(/3 failures of order 10 .*:\n {2}leaky_exhaust.* \[leaky\]\n/);
  });
};
