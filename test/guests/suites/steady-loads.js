const { growthOfKernel } = require('../../support/steady-loads');
const { expectDrip, explainGuest } = require('../planted-leaks');

const lacksTrend = ({ gaps }) => gaps.filter(({ missing }) => /growth/.test(missing));

module.exports = (kernel) => {
  const guest = explainGuest(kernel, [], { more: ['steady.thenLeak'] });

  test('steady loads give no finding on the kernel', () => {
    const { healthy } = guest.result('steady.thenLeak');
    expect([lacksTrend(healthy), growthOfKernel(healthy)]).toEqual([[], []]);
  });

  test("a driver's leak beside them is the only one", () => {
    const { leaking } = guest.result('steady.thenLeak');
    const [finding, ...others] = growthOfKernel(leaking);
    expect([lacksTrend(leaking), others]).toEqual([[], []]);
    expectDrip(finding, 'kmalloc', 'slab');
  });
};
