// That a profile's own statement of its error is true.
const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');
const { PAGE, SNUG } = require('../hardware');
const { NEWEST } = require('../kernels');

const HANDICAPS = [
  'default settings',
  'no hooks',
  'one lane',
  'tiny tables',
  'no symbols',
  'sampling',
  'little memory',
];

/** What a profile says that the true amount of any part of it can be, less what it reports. */
function statedRange({ accuracy: { inuseError, overflowInuseBytes }, stacklessBytes }) {
  const { missing, excess, samplingBytes } = inuseError;
  return [
    -excess.most - samplingBytes,
    missing.most + samplingBytes + overflowInuseBytes + stacklessBytes,
  ];
}

const shortfallOf = (loads) =>
  loads.reduce((sum, { bytes, reported }) => sum + bytes - reported, 0);

function testStatement(guest) {
  const under = (handicap) => guest.result('statement.handicaps')[handicap];

  test.each(HANDICAPS)(
    'under full preemption and compaction, with %s, the truth is within the stated error',
    (handicap) => {
      const result = under(handicap);
      const [least, most] = statedRange(result);
      expect(result.migrated).toBeGreaterThan(1000);
      for (const loads of [...result.loads.map((load) => [load]), result.loads]) {
        expect(shortfallOf(loads)).toBeGreaterThanOrEqual(least);
        expect(shortfallOf(loads)).toBeLessThanOrEqual(most);
      }
    },
  );

  test.each(['no hooks', 'tiny tables', 'no symbols', 'little memory'])(
    'with %s it warns',
    (handicap) => {
      expect(under(handicap).accuracy.accurate).toBe(false);
    },
  );
}

/** For the kernels whose bulk allocator fires no tracepoint. */
function testBulkStatement(guest) {
  const unseen = () => guest.result('statement.unseenThenFreed');

  test('the stated error follows what is missing now, and not all that was ever missed', () => {
    const { loads, migrated, accuracy } = guest.result('statement.handicaps')['no hooks'];
    expect(shortfallOf(loads)).toBeGreaterThanOrEqual(loads[0].bytes * 0.9);
    // Any page that moved counts, the guest's own too.
    const missingNow = loads[0].bytes + migrated * PAGE;
    expect(accuracy.unseenBytes).toBeGreaterThan(200 * MIB);
    expect(accuracy.inuseError.missing.most).toBeLessThan(missingNow + 16 * MIB);
  });

  test('an unseen bulk allocation is warned of while it is held, and no longer', () => {
    expect(unseen().held.warnings.join()).toMatch(/^About 1\d\.\d MiB is in use but missing/);
    expect(unseen().freed).toMatchObject({ accurate: true, warnings: [] });
  });

  test('huge pages that compaction captures do not cancel pages that were not seen', () => {
    expect(unseen().compactions).toBeGreaterThanOrEqual(4);
    expect(unseen().newlyUnseen).toBeGreaterThanOrEqual(0.9 * 4096 * PAGE);
  });

  test('four tasks that preempt each other inside the hooks lose no page', () => {
    const { firstLaneMisses, allocBytes, inuseBytes, stacklessBytes, accuracy } = guest.result(
      'statement.preemptedHooks',
    );
    expect(firstLaneMisses).toBeGreaterThan(0);
    expect([allocBytes, inuseBytes]).toEqual([400 * 525 * PAGE, 400 * 25 * PAGE]);
    expect(guest.result('statement.preemptedHooks').owners).toEqual(['leaky_cycle [leaky]']);
    // Before Linux 6.10 they can lose their stack, which is counted.
    expect(stacklessBytes).toBeLessThanOrEqual(accuracy.unwinding.failed * 100 * PAGE);
  });
}

module.exports = (kernel) => {
  const bulkIsSilent = kernel !== NEWEST;
  const guest = guestWith({
    kernel,
    ...SNUG,
    scenarios: [
      ...(bulkIsSilent ? ['statement.unseenThenFreed', 'statement.preemptedHooks'] : []),
      'statement.handicaps',
    ],
  });
  testStatement(guest);
  if (bulkIsSilent) testBulkStatement(guest);
};
