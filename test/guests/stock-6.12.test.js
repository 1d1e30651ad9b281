const { MIB } = require('../support/profiles');
const { PAGE, ROOMY, testCgroup, warningsOf } = require('./every-kernel');
const { guestWith } = require('./guest');

describe("Debian's 6.12", () => {
  const guest = guestWith({
    kernel: 'stock-6.12',
    ...ROOMY,
    scenarios: [
      'slab.withoutHooks',
      'confinement.hiddenPointers',
      'confinement.cgroupV2',
      'confinement.withoutSyslog',
      'stress.moduleReplaced',
      'stress.manyCgroups',
      'stress.faultsInPrograms',
    ],
  });
  testCgroup(guest, 'confinement.cgroupV2');

  test('without the hooks, what was given to kfree_rcu is marked, for every task', () => {
    const phantoms = guest.result('slab.withoutHooks');
    expect(phantoms).toContain('tp-other no');
    expect(phantoms.filter((each) => !each.endsWith(' no'))).toEqual([]);
  });

  test('without CAP_SYSLOG, kinds still filter, and each stack starts at its own caller', () => {
    const { inuseBytes, owners } = guest.result('confinement.withoutSyslog');
    expect([inuseBytes, owners]).toEqual([64 * MIB, ['shmem_alloc_folio']]);
  });

  test("a module that is replaced by another build does not keep the first one's build id", () => {
    const { first, same, rebuilt } = guest.result('stress.moduleReplaced');
    expect([first, same, rebuilt]).toEqual([
      expect.stringMatching(/^[0-9a-f]{40}$/),
      first,
      'none',
    ]);
  });

  test('the unwind cache never reads above the interrupt stack, which would be slow', () => {
    expect(guest.result('stress.faultsInPrograms')).toEqual({ faults: 0, pages: 500 });
  });

  test('names that found no room are counted and warned of', () => {
    const result = guest.result('stress.manyCgroups');
    expect(result.nameless).toBeGreaterThan(400);
    expect(result.accuracy.lostNames).toBeGreaterThanOrEqual(result.nameless);
    expect(warningsOf(result)).toMatch(/lacks the name of a function or a cgroup/);
  });

  test('with kptr_restrict=2 it counts, and says why there are no names', () => {
    const { stderr, named, allocBytes } = guest.result('confinement.hiddenPointers');
    expect(allocBytes).toBeGreaterThanOrEqual(16 * MIB);
    expect(named).toEqual([]);
    expect(stderr).toContain('kernel.kptr_restrict is 2');
  });
});

describe("Debian's 6.12 with memory modules", () => {
  const guest = guestWith({
    kernel: 'stock-6.12',
    memory: '1G,slots=2,maxmem=300G',
    boot: 'memhp_default_state=online',
    qemu: [
      '-object',
      'memory-backend-ram,id=far,size=512M',
      '-device',
      'pc-dimm,memdev=far,addr=0x4000000000',
    ],
    scenarios: ['hotplug.holeThenMore'],
  });

  test('a hole of 255 GiB costs no table, and the memory beyond it is traced', () => {
    const { lastFrame, before } = guest.result('hotplug.holeThenMore');
    expect(lastFrame * PAGE).toBeGreaterThan(2 ** 38);
    expect([before.inuseBytes, before.accuracy.untrackedBytes]).toEqual([128 * MIB, 0]);
    expect(before.accuracy.depot.kernelBytes).toBeLessThan(0.002 * 1536 * MIB + 24 * MIB);
  });

  test('memory added after the start is counted as allocated, and its absence from in-use is reported', () => {
    const { after } = guest.result('hotplug.holeThenMore');
    expect(after.allocBytes).toBe(400 * MIB);
    expect(after.inuseBytes).toBeLessThan(400 * MIB);
    expect(after.inuseBytes + after.accuracy.untrackedBytes).toBeGreaterThanOrEqual(400 * MIB);
    expect(warningsOf(after)).toMatch(/memory added after the start/);
  });
});

describe("Debian's 6.12 on two NUMA nodes", () => {
  const node = (id) => [
    ...['-object', `memory-backend-ram,id=ram${id},size=512M`],
    ...['-numa', `node,nodeid=${id},cpus=${id},memdev=ram${id}`],
  ];
  const guest = guestWith({
    kernel: 'stock-6.12',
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
});
