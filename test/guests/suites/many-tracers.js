const { guestWith } = require('../guest');
const { KNOWN } = require('../known-amounts');

module.exports = (kernel) => {
  const guest = guestWith({ kernel, built: ['known'], scenarios: ['allocators.fourthTracer'] });

  test('a tracer whose bulk hook loads but cannot attach sees vmalloc and page pools without it', () => {
    const { held, accuracy } = guest.result('allocators.fourthTracer');
    expect([held.vmalloc.inuseBytes, held.pool.inuseBytes]).toEqual([KNOWN.vmalloc, KNOWN.pool]);
    expect(accuracy.blindSpots).toMatchObject([
      {
        name: 'bulk',
        fix: expect.stringContaining('stop another tracer'),
        covered: ['vmalloc', 'kernel-stack', 'network'],
      },
    ]);
  });
};
