const { expectWithin } = require('../../support/kernel');
const { pileGuest } = require('../pile-guest');

// test/support/holder_steady.h adds 512 a second, each of 128 bytes and 64 more.
const EPOLL_BYTES_PER_HOUR = 512 * 192 * 3600;

module.exports = (kernel) => {
  const guest = pileGuest(kernel, ['piles.growing'], ['hoard']);
  const withId = (id) => guest.result('piles.growing').findings.find((each) => each.id === id);

  test('five causes that fill dozens of caches are five findings', () => {
    const { findings } = guest.result('piles.growing');
    expect(findings.map(({ id }) => id).sort()).toEqual([
      ...['epoll-items', 'network-namespaces', 'qdisc-backlog', 'steady-growth', 'zombies'],
    ]);
  });

  test.each(['network-namespaces', 'zombies', 'epoll-items', 'qdisc-backlog'])(
    'the growth of %s joins its pile, whose next step is about the holder and not the code',
    (id) => {
      const { pid } = guest.result('piles.growing').holders[id] ?? {};
      expect(withId(id)).toMatchObject({
        ...{ severity: 'warning', verdict: 'held', holder: pid ? { pid } : { device: 'd2' } },
        text: expect.stringMatching(/ and grows by .* an hour/),
        next: expect.not.stringContaining('trace-pages'),
      });
      expect(withId(id).stack).toBeUndefined();
    },
  );

  test("the rate is the pile's, over all of its caches, and a queue's sender is named", () => {
    expectWithin(withId('epoll-items').bytesPerHour, EPOLL_BYTES_PER_HOUR, 0.1);
    expect(withId('qdisc-backlog').text).toMatch('in the task tp-sender');
  });

  test('a leak in two caches is one finding, with its stack and no verdict', () => {
    const { text, stack, next, verdict } = withId('steady-growth');
    expect(text).toMatch(/^The slab cache kmalloc-2k .* also fills kmalloc-1k/);
    expect([stack[0], next, verdict]).toEqual([
      expect.stringMatching(/^hoard_buffer\+/),
      expect.stringMatching(/^trace-pages leaks /),
      undefined,
    ]);
  });
};
