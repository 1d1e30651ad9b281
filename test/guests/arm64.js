// What each arm64 kernel must pass. Emulating it is slow, so these are a subset of the x86-64 tests.
const { gained } = require('../support/accounts');
const { expectWithin } = require('../support/kernel');
const { testKnownAmounts } = require('./allocators');
const { ROOMY, testGaps, testIncidents, testSlab, testStress } = require('./every-kernel');
const { EACH, expectHealthy, testModuleLeaks } = require('./explain');
const { guestWith } = require('./guest');

function testArm64(kernel) {
  describe('through the hooks, and under stress', () => {
    const guest = guestWith({
      kernel,
      ...ROOMY,
      scenarios: [
        'gaps.all',
        'stress.all',
        'slab.silentPaths',
        'machine.features',
        'incidents.both',
      ],
    });
    testGaps(guest);
    testStress(guest);
    testSlab(guest);
    testIncidents(guest);

    test('the guest signs its return addresses, and has the page size in its name', () => {
      expect(guest.result('machine.features')).toEqual({ pageSize: guest.pageSize, signs: true });
    });
  });

  describe('with amounts that are known', () => {
    const guest = guestWith({
      kernel,
      memory: '2G',
      // Otherwise DMA buffers come from the CMA area, where they look like single pages.
      boot: 'cma=0',
      built: ['hoard', 'known'],
      scenarios: ['explain.inKernel', 'allocators.known'],
    });
    testKnownAmounts(guest, { showsAreaFrees: true });
    testModuleLeaks(guest, 'explain.inKernel');

    test('percpu has grown by its leak', () =>
      expectWithin(gained(guest.result('explain.inKernel'), 'percpu'), EACH, 0.05));

    test('a healthy guest has no finding and under 1% unaccounted', () =>
      expectHealthy(guest.result('explain.inKernel').before));
  });
}

module.exports = { testArm64 };
