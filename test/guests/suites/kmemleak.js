const { readProfile } = require('../../..');
const { expectWithin } = require('../../support/kernel');
const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');
const { ownedBy } = require('../owned-by');
const { PLANTED } = require('../scenarios/pastes');

module.exports = (kernel) => {
  const guest = guestWith({
    kernel,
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
};
