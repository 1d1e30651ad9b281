// Piles where less can be seen, or where their limit matters more than their size.
const { OF_PROCESSES } = require('../known-piles');
const { expectPile, pileGuest } = require('../pile-guest');

const SCENARIOS = ['closedConnections', 'withoutRoot', 'otherStructs', 'fullTable'];

module.exports = (kernel) => {
  const guest = pileGuest(
    kernel,
    SCENARIOS.map((name) => `piles.${name}`),
  );

  test('closed connections are counted, by their port and against their limit', () => {
    expect(guest.result('piles.closedConnections')).toMatchObject([
      {
        count: 2000,
        groups: [{ name: 'TCP in TIME_WAIT on port 8083', count: 2000 }],
        limit: { name: 'net.ipv4.tcp_max_tw_buckets', value: 200_000 },
      },
    ]);
  });

  test('zombies and threads are found without root', () => {
    const result = guest.result('piles.withoutRoot');
    for (const name of ['zombies', 'threads'])
      expectPile(result, OF_PROCESSES[name], result.piles[name]);
    expect(result.findings).toHaveLength(2);
  });

  test('a struct that differs costs only its own kind, and a gap says so', () => {
    const result = guest.result('piles.otherStructs');
    expectPile(result, OF_PROCESSES.eventfds, result.piles.eventfds);
    expect(result.findings.map(({ id }) => id)).not.toContain('epoll-items');
    expect(result.gaps.filter(({ source }) => source !== '/proc/PID/fd')).toMatchObject([
      { missing: 'who holds epoll items', reason: expect.stringMatching(/has no eventpoll\.rbr/) },
    ]);
  });

  test('a table that is nearly full is a warning, though it is little of the host', () => {
    expect(guest.result('piles.fullTable').findings).toMatchObject([
      {
        ...{ id: 'conntrack', severity: 'warning', count: 70_000 },
        limit: { name: 'net.netfilter.nf_conntrack_max', value: 72_000 },
        text: expect.stringContaining('It is at 97% of its limit'),
      },
    ]);
  });
};
