const { NEWEST } = require('./guest');
const { testPinsAndIdle } = require('./pins-and-idle');

describe(`the newest kernel (${NEWEST}), asked who pins and who touches a page`, () => {
  testPinsAndIdle(NEWEST);
});
