const { ROOMY, testGaps, testStress } = require('./every-kernel');
const { guestWith } = require('./guest');

describe("gaps and stress on Debian's 6.12", () => {
  const guest = guestWith({
    kernel: 'stock-6.12',
    ...ROOMY,
    scenarios: ['gaps.all', 'stress.all'],
  });
  testGaps(guest);
  testStress(guest);
});
