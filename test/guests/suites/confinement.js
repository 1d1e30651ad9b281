// Tracing from a pid namespace, with capabilities alone, and on cgroup v1.
const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');
const { roomy } = require('../hardware');

module.exports = (kernel) => {
  const guest = guestWith({
    ...roomy(kernel),
    scenarios: ['confinement.pidNamespace', 'confinement.capabilitiesOnly', 'confinement.cgroupV1'],
  });

  test("--pid goes by the tracer's own pid namespace", () => {
    const { pids, inuseBytes } = guest.result('confinement.pidNamespace');
    expect([pids, inuseBytes]).toEqual([[expect.any(Number)], 16 * MIB]);
    expect(pids[0]).toBeLessThan(10);
  });

  test('capabilities without root are enough, hooks and names included', () => {
    expect(guest.result('confinement.capabilitiesOnly')).toMatchObject({
      blindSpots: [],
      allocBytes: 16 * MIB,
    });
  });

  test('the filter takes descendants, and a removed cgroup keeps its name', () => {
    expect(guest.result('confinement.cgroupV1')).toMatchObject({
      cgroups: ['/pod/app'],
      allocBytes: 16 * MIB,
    });
  });
};
