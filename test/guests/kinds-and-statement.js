// One boot of a stock kernel, for its kinds and for the truth of the stated error.
const { SNUG } = require('./every-kernel');
const { guestWith } = require('./guest');
const { testKinds } = require('./kinds');
const { testBulkStatement, testStatement } = require('./statement');

function testKindsAndStatement(kernel, { bulkIsSilent = true } = {}) {
  const guest = guestWith({
    kernel,
    ...SNUG,
    modules: ['zram'],
    // The last leaves swap on, and much memory held.
    scenarios: [
      ...(bulkIsSilent ? ['statement.unseenThenFreed', 'statement.preemptedHooks'] : []),
      'statement.handicaps',
      'kinds.all',
    ],
  });
  testKinds(guest);
  testStatement(guest);
  if (bulkIsSilent) testBulkStatement(guest);
}

module.exports = { testKindsAndStatement };
