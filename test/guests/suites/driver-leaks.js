// Known amounts and a driver's leaks, in one boot, for a guest that is slow to emulate.
const { gained } = require('../../support/accounts');
const { expectWithin } = require('../../support/kernel');
const { guestWith } = require('../guest');
const { testKnownAmounts } = require('../known-amounts');
const { EACH, expectHealthy, testModuleLeaks } = require('../planted-leaks');

module.exports = (kernel) => {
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
};
