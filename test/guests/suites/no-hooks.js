const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');
const { PAGE, SNUG } = require('../hardware');
const { warningsOf } = require('../warnings');

module.exports = (kernel) => {
  const guest = guestWith({
    kernel,
    ...SNUG,
    scenarios: ['no-hooks.freedByRcu', 'no-hooks.compacted'],
  });

  test('objects that were freed unseen are within the stated error, and are warned of', () => {
    const result = guest.result('no-hooks.freedByRcu');
    expect(result.inuseBytes).toBeGreaterThan(5 * MIB);
    expect(result.accuracy.inuseError.excess.most).toBeGreaterThanOrEqual(result.inuseBytes);
    expect(warningsOf(result)).toMatch(/shown as in use may have been freed/);
  });

  test('pages that moved unseen leave the error of those that cannot move small', () => {
    const { unmovable, accuracy } = guest.result('no-hooks.compacted');
    const { missing, missingUnmovable } = accuracy.inuseError;
    expect(unmovable).toBe(2048 * PAGE);
    expect(missing.likely).toBeGreaterThan(10 * MIB);
    expect(missingUnmovable.most).toBeLessThan(missing.likely / 3);
  });

  test('the agent warns of that once, with the cause', () => {
    const { log } = guest.result('no-hooks.compacted');
    expect(log.match(/^warning: .*migrated without being followed.*--no-hooks/gm)).toHaveLength(1);
  });
};
