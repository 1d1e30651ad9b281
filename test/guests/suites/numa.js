const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');
const { PAGE } = require('../hardware');

module.exports = (kernel) => {
  const node = (id) => [
    ...['-object', `memory-backend-ram,id=ram${id},size=512M`],
    ...['-numa', `node,nodeid=${id},cpus=${id},memdev=ram${id}`],
  ];
  const guest = guestWith({
    kernel,
    boot: 'numa_balancing=disable',
    qemu: ['-smp', '2,sockets=2', ...node(0), ...node(1)],
    scenarios: ['numa.moved', 'numa.missedThenMoved'],
  });

  test('pages that were missed stay in the stated error when they move', () => {
    const { migrated, likely } = guest.result('numa.missedThenMoved');
    expect(migrated * PAGE).toBeGreaterThanOrEqual(64 * MIB);
    expect(likely).toBeGreaterThan(56 * MIB);
  });

  test('memory has the node that it is on, and a move does not count as an allocation there', () => {
    const { moved, born } = guest.result('numa.moved');
    expect(born.map(({ inuseBytes }) => inuseBytes)).toEqual([0, 16 * MIB]);
    expect(moved[1]).toMatchObject({ inuseBytes: 64 * MIB, allocBytes: 0 });
    expect(moved[0].inuseBytes).toBeLessThan(MIB);
    expect(moved[0].allocBytes).toBeGreaterThanOrEqual(64 * MIB);
  });
};
