const { MIB } = require('../support/profiles');
const { ROOMY, testCgroup, testGaps, testPidNamespace, testStress } = require('./every-kernel');
const { guestWith } = require('./guest');

describe("Debian's 6.1", () => {
  const guest = guestWith({
    kernel: 'stock-6.1',
    ...ROOMY,
    scenarios: ['gaps.all', 'stress.all', 'confinement.pidNamespace', 'confinement.capabilitiesOnly', 'confinement.cgroupV1'],
  });
  testGaps(guest);
  testStress(guest);
  testPidNamespace(guest);
  testCgroup(guest, 'confinement.cgroupV1');

  test('capabilities without root are enough, hooks and names included', () => {
    expect(guest.result('confinement.capabilitiesOnly')).toMatchObject({ blindSpots: [], allocBytes: 16 * MIB });
  });
});
