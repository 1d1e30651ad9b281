const { testAllocators } = require('./allocators');

describe("Debian's 6.12, with every allocator traced", () => {
  testAllocators('stock-6.12');
});
