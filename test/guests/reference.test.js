const {
  expectHeldThenFreed,
  PAGE,
  ROOMY,
  SNUG,
  testGaps,
  testStress,
  warningsOf,
} = require('./every-kernel');
const { guestWith } = require('./guest');
const { testKinds } = require('./kinds');

describe('the reference kernel with page_owner off', () => {
  const guest = guestWith({
    kernel: 'reference',
    ...ROOMY,
    // Allocation profiling would warn of the leak that the module plants.
    boot: `${ROOMY.boot} cma=64M sysctl.vm.mem_profiling=0`,
    scenarios: ['gaps.all', 'stress.all'],
  });
  testGaps(guest);
  testStress(guest);

  test('a CMA allocation appears at its size, and without hooks is reported missing', () => {
    const { cma } = guest.result('gaps.all');
    expectHeldThenFreed(cma, 3000 * PAGE);
    expect(warningsOf(cma.held)).toMatch(/contiguous allocations? went unrecorded/);
  });
});

describe('the reference kernel, asked for kinds', () => {
  testKinds(guestWith({ kernel: 'reference', ...SNUG, scenarios: ['kinds.all'] }));
});
