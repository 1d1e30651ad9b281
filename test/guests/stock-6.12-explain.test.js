const { testHeldMemory } = require('./explain');

describe("explain on Debian's 6.12", () => {
  testHeldMemory('stock-6.12', { hasDmaHeap: true, chargesOutliveCgroups: true });
});
