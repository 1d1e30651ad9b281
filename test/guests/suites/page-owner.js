const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { readProfile } = require('../../..');
const { runCli } = require('../../support/cli');
const { totalOf } = require('../../support/profiles');
const { sumOf } = require('../../support/rendered');
const { compareOwners } = require('../compare-owners');
const { guestWith } = require('../guest');
const { CACHE } = require('../kernels');

module.exports = (kernel) => {
  const guest = guestWith({
    kernel,
    boot: 'page_owner=on printk.time=1 movablecore=256M',
    scenarios: ['page-owner.mixedLoad'],
  });

  test('99.9% of held pages have the same owner, and at most 0.1% are ours alone', () => {
    const result = guest.result('page-owner.mixedLoad');
    const compared = compareOwners(guest.file, result);
    process.stderr.write(
      `against page_owner: ${JSON.stringify({ ...compared, migrated: result.migrated })}\n`,
    );
    expect(compared.theirs).toBeGreaterThan(20_000);
    expect(result.migrated).toBeGreaterThan(1000);
    expect(compared.kinds).toEqual(
      expect.arrayContaining(['page-cache', 'anon', 'shmem', 'slab', 'page-table']),
    );

    expect(compared.same / compared.theirs).toBeGreaterThanOrEqual(0.999);
    expect(compared.onlyOurs / compared.ours).toBeLessThanOrEqual(0.001);
    expect(result.accuracy.unwinding.disagreements).toBe(0);
  });

  function sortWithKernelsTool(...flags) {
    execFileSync(`${CACHE}/reference/page_owner_sort`, [
      ...flags,
      guest.file('page_owner.txt'),
      guest.file('theirs'),
    ]);
    return fs.readFileSync(guest.file('theirs'), 'utf8');
  }

  test.each([
    '-t',
    '-m',
    '-a',
    '-s --name tp-anon,tp-huge',
    '-m --cull=st',
    '-p --cull p,tg,n',
    '-P --cull=ator,stacktrace --tgid 0,1,2',
    '-n --cull=n --pid 1,2',
  ])("sort %s writes what the kernel's page_owner_sort does, byte for byte", async (line) => {
    const theirs = sortWithKernelsTool(...line.split(' ')).split('\n');
    const result = await runCli(['sort', ...line.split(' '), guest.file('page_owner.txt'), '-']);
    const ours = result.stdout.split('\n');
    const first = theirs.findIndex((text, index) => text !== ours[index]);
    expect(theirs.length).toBeGreaterThan(1);
    expect([result.stderr, ours.length, first, ours[first]]).toEqual([
      '',
      theirs.length,
      -1,
      theirs[first],
    ]);
  });

  test("report finds the same total in the dump and in the kernel's tool's output", async () => {
    const pages = sumOf(sortWithKernelsTool('-m'), /^\d+ times, (\d+) pages/gm);
    for (const name of ['page_owner.txt', 'theirs']) {
      const profile = await readProfile(guest.file(name));
      expect([totalOf(profile).inuseBytes, profile.warnings]).toEqual([pages * 4096, undefined]);
    }
  });
};
