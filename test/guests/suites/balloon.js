const { bytesOf } = require('../../support/accounts');
const { EACH, explainGuest } = require('../planted-leaks');

module.exports = (kernel) => {
  const guest = explainGuest(kernel, ['shrunk'], { balloon: 'deflate-on-oom=off' });

  test('a balloon that lowers MemTotal is a finding, and in no category', () => {
    const { before, after } = guest.result('explain.shrunk');
    expect([before.totalBytes - after.totalBytes, bytesOf(after, 'balloon')]).toEqual([EACH, 0]);
    expect(after.findings).toMatchObject([
      { category: 'balloon', bytes: EACH, text: expect.stringMatching(/MemTotal is lower/) },
    ]);
  });
};
