const { testAllocators } = require('./allocators');

describe("Debian's 6.1, with every allocator traced", () => {
  testAllocators('stock-6.1', { showsAreaFrees: false });
});
