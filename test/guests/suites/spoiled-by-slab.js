const { expectMostSpoiled, explainGuest, fragmentationIn } = require('../planted-leaks');

module.exports = (kernel) => {
  const guest = explainGuest(kernel, ['spoiledByPile'], { hasModule: false, memory: '1G' });

  test('blocks that are spoiled by slab are traced to the cache, its pile and their holder', () => {
    const { pid, explanation } = guest.result('explain.spoiledByPile');
    const finding = fragmentationIn(explanation.findings);
    expectMostSpoiled(finding, explanation);
    expect(finding).toMatchObject({
      verdict: 'held',
      holder: { pid },
      text: expect.stringMatching(
        /mostly slab of the cache .* tp-poller \(pid \d+\) holds [\d,]+ epoll items/,
      ),
    });
  });
};
