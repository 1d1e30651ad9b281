const { testPinsAndIdle } = require('./pins-and-idle');

describe("Debian's newest kernel, asked who pins and who touches a page", () => {
  testPinsAndIdle('newest');
});
