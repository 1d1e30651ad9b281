const { ROOMY, testGaps, testStress } = require('./every-kernel');
const { guestWith } = require('./guest');

describe("gaps and stress on Debian's 6.1", () => {
  const guest = guestWith({
    kernel: 'stock-6.1',
    ...ROOMY,
    scenarios: ['gaps.all', 'stress.all'],
  });
  testGaps(guest);
  testStress(guest);
});
