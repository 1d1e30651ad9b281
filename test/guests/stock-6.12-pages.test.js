const { testPinsAndIdle } = require('./pins-and-idle');

describe("Debian's 6.12, asked who pins and who touches a page", () => {
  testPinsAndIdle('stock-6.12');
});
