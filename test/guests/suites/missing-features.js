// A kernel with no DAMON, and no hook for failed migrations.
const { guestWith } = require('../guest');
const { roomy } = require('../hardware');

module.exports = (kernel) => {
  const guest = guestWith({ ...roomy(kernel), scenarios: ['idle.absent', 'pins.withoutHook'] });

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
};
