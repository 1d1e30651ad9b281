const { MIB } = require('../support/profiles');
const { ROOMY, testCgroup, testIncidents, testPidNamespace, testSlab } = require('./every-kernel');
const { guestWith } = require('./guest');

describe("Debian's 6.1", () => {
  const guest = guestWith({
    kernel: 'stock-6.1',
    ...ROOMY,
    scenarios: [
      'slab.silentPaths',
      'idle.absent',
      'pins.withoutHook',
      'confinement.pidNamespace',
      'confinement.capabilitiesOnly',
      'confinement.cgroupV1',
      'incidents.both',
    ],
  });
  testSlab(guest);
  testIncidents(guest);
  testPidNamespace(guest);
  testCgroup(guest, 'confinement.cgroupV1');

  test('pins starts, and says that it sees failed isolations only', () => {
    expect(guest.result('pins.withoutHook')).toEqual({
      sees: 'frees',
      warnings: [
        expect.stringMatching(/failed migrations are not seen.* no migrate_folio_undo_src/),
      ],
    });
  });

  test('--idle says that there is no DAMON', () => {
    expect(guest.result('idle.absent')).toMatch(/^ERR_UNSUPPORTED_FEATURE .*CONFIG_DAMON_SYSFS/);
  });

  test('capabilities without root are enough, hooks and names included', () => {
    expect(guest.result('confinement.capabilitiesOnly')).toMatchObject({
      blindSpots: [],
      allocBytes: 16 * MIB,
    });
  });
});
