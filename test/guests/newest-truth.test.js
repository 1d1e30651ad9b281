const { SNUG } = require('./every-kernel');
const { guestWith, NEWEST } = require('./guest');
const { testKinds } = require('./kinds');
const { testStatement } = require('./statement');

describe(`the newest kernel (${NEWEST}), asked for kinds and its own error`, () => {
  const guest = guestWith({
    kernel: NEWEST,
    ...SNUG,
    modules: ['zram'],
    // The last leaves swap on, and much memory held.
    scenarios: ['statement.missedThenMoved', 'statement.handicaps', 'kinds.all'],
  });
  testKinds(guest);
  testStatement(guest);
});
