const { partIn } = require('../../support/accounts');
const { expectMostSpoiled, explainGuest, fragmentationIn } = require('../planted-leaks');

module.exports = (kernel) => {
  const guest = explainGuest(kernel, ['fragmented']);

  test("free memory that is all in single pages is a finding, which blames a driver's pages", () => {
    const { afterwards } = guest.result('explain.fragmented');
    const { bytes } = partIn(afterwards, 'free', 'fragments smaller than 32.0 KiB');
    expect(bytes).toBeGreaterThan(0.4 * afterwards.totalBytes);
    const finding = fragmentationIn(afterwards.findings);
    expect(finding).toMatchObject({
      category: 'free',
      bytes,
      text: expect.stringMatching(/those of drivers/),
    });
    expect(finding.verdict).toBeUndefined();
    expectMostSpoiled(finding, afterwards);
  });

  test('a trace names the stack that allocated the pages that spoil the blocks', () => {
    const { text, stack } = fragmentationIn(guest.result('explain.fragmented').traced);
    expect(text).toMatch(/hoard_alternate \[hoard\] allocated (9\d|100)% of those pages/);
    expect(stack[0]).toMatch('hoard_alternate+');
  });
};
