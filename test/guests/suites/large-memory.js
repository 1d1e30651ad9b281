// On arm64, other mappings lie within reach below the array of struct pages once RAM is large.
const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');
const { NO_BACKGROUND_COMPACTION } = require('../hardware');
const { ARM64_OLDEST } = require('../kernels');
const { HELD_MIB } = require('../scenarios/large-memory');

module.exports = (kernel) => {
  const isOldest = kernel === ARM64_OLDEST;
  const guest = guestWith({
    kernel,
    memory: isOldest ? '8G' : '16G',
    boot: NO_BACKGROUND_COMPACTION,
    built: [],
    scenarios: ['large-memory.held', ...(isOldest ? ['large-memory.doctor'] : [])],
  });

  test('most of a large host is all counted, by the trace and by explain', () => {
    const { inuseBytes, accuracy, depth, findings } = guest.result('large-memory.held');
    expect([inuseBytes, accuracy.untrackedBytes, depth]).toEqual([HELD_MIB * MIB, 0, 'census']);
    expect(findings).toMatchObject([{ category: 'shmem', bytes: HELD_MIB * MIB }]);
  });

  if (!isOldest) return;
  test('doctor says that no setting brings the hooks', () => {
    expect(guest.result('large-memory.doctor')).toMatch(/on arm64 they need Linux 6.4/);
    expect(guest.result('large-memory.doctor')).not.toContain('ftrace_enabled');
  });
};
