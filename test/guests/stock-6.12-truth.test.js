const { SNUG } = require('./every-kernel');
const { guestWith } = require('./guest');
const { testKinds } = require('./kinds');
const { testBulkStatement, testStatement } = require('./statement');

describe("Debian's 6.12, asked for kinds and its own error", () => {
  const guest = guestWith({
    kernel: 'stock-6.12',
    ...SNUG,
    modules: ['zram'],
    // The last leaves swap on, and much memory held.
    scenarios: [
      'statement.unseenThenFreed',
      'statement.preemptedHooks',
      'statement.missedThenMoved',
      'statement.handicaps',
      'kinds.all',
    ],
  });
  testKinds(guest);
  testStatement(guest);
  testBulkStatement(guest);
});
