const { partIn } = require('../../support/accounts');
const { explainGuest } = require('../planted-leaks');

module.exports = (kernel) => {
  const guest = explainGuest(kernel, ['fragmented']);

  test('free memory that is all in single pages is a finding', () => {
    const explanation = guest.result('explain.fragmented');
    const { bytes } = partIn(explanation, 'free', 'fragments smaller than 32.0 KiB');
    expect(bytes).toBeGreaterThan(0.4 * explanation.totalBytes);
    expect(explanation.findings).toContainEqual(
      expect.objectContaining({ category: 'free', bytes }),
    );
  });
};
