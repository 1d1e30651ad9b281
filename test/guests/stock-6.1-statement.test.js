const { testKindsAndStatement } = require('./kinds-and-statement');

describe("Debian's 6.1, asked for kinds and its own error", () => {
  testKindsAndStatement('stock-6.1');
});
