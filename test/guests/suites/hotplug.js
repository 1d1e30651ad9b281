const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');
const { PAGE } = require('../hardware');
const { warningsOf } = require('../warnings');

module.exports = (kernel) => {
  const guest = guestWith({
    kernel,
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
};
