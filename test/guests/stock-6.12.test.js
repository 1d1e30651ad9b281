const { MIB } = require('../support/profiles');
const { PAGE, ROOMY, testCgroup, testGaps, testStress, warningsOf } = require('./every-kernel');
const { guestWith } = require('./guest');

describe("Debian's 6.12", () => {
  const guest = guestWith({
    kernel: 'stock-6.12',
    ...ROOMY,
    scenarios: [
      'gaps.all',
      'stress.all',
      'slab.withoutHooks',
      'confinement.hiddenPointers',
      'confinement.cgroupV2',
    ],
  });
  testGaps(guest);
  testStress(guest);
  testCgroup(guest, 'confinement.cgroupV2');

  test('without the hooks, what was given to kfree_rcu is marked, for every task', () => {
    const phantoms = guest.result('slab.withoutHooks');
    expect(phantoms).toContain('tp-other no');
    expect(phantoms.filter((each) => !each.endsWith(' no'))).toEqual([]);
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
