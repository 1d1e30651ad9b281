const { readProfile } = require('../..');
const { expectWithin } = require('../support/kernel');
const { MIB } = require('../support/profiles');
const { guestWith } = require('./guest');
const { ownedBy, testPastes } = require('./pastes');
const { PLANTED } = require('./scenarios/pastes');

describe('what the reference kernel prints, with caller ids', () => {
  const guest = testPastes('reference', { hasSysrq: false });

  test("the OOM report's table of allocations names the driver", async () => {
    guest.result('pastes.oom');
    const profile = await readProfile(guest.file('oom.log'));
    expect([profile.samples.length, profile.warnings]).toEqual([10, undefined]);
    // The table has three digits.
    expectWithin(ownedBy(profile, 'hoard_pages'), PLANTED.eachMib * MIB, 0.005);
    expectWithin(
      ownedBy(profile, 'hoard_kmalloc'),
      (PLANTED.eachMib + PLANTED.moreSlabMib) * MIB,
      0.005,
    );
  });
});

describe('the reference kernel with kmemleak on', () => {
  const guest = guestWith({
    kernel: 'reference',
    boot: 'kmemleak=on',
    built: ['hoard'],
    scenarios: ['pastes.kmemleak'],
  });

  test("its report has the driver's lost objects, and none of their content", async () => {
    guest.result('pastes.kmemleak');
    const profile = await readProfile(guest.file('kmemleak.txt'));
    // Any word in memory that happens to look like a pointer hides an object from kmemleak.
    expectWithin(ownedBy(profile, 'hoard_kmalloc'), PLANTED.lostMib * MIB, 0.02);
    expect(profile.warnings).toBeUndefined();
    expect(JSON.stringify(profile)).not.toContain('hunter2');
  });
});
