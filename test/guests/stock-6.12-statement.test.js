const { testKindsAndStatement } = require('./kinds-and-statement');

describe("Debian's 6.12, asked for kinds and its own error", () => {
  testKindsAndStatement('stock-6.12');
});
