const { NEWEST } = require('./guest');
const { testKindsAndStatement } = require('./kinds-and-statement');

describe(`the newest kernel (${NEWEST}), asked for kinds and its own error`, () => {
  testKindsAndStatement(NEWEST, { bulkIsSilent: false });
});
