const { testAllocators } = require('./allocators');
const { NEWEST } = require('./guest');

describe(`the newest kernel (${NEWEST}), with every allocator traced`, () => {
  testAllocators(NEWEST);
});
