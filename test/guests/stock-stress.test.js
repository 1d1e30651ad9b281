const { ROOMY, testGaps, testStress } = require('./every-kernel');
const { guestWith } = require('./guest');

describe.each(['stock-6.1', 'stock-6.12'])('gaps and stress on %s', (kernel) => {
  const guest = guestWith({
    kernel,
    ...ROOMY,
    scenarios: ['gaps.all', 'stress.all'],
  });
  testGaps(guest);
  testStress(guest);
});
