// What each kernel really prints, against its own counters. scenarios/pastes.js provokes it.
const fs = require('node:fs');
const { explain, readProfile } = require('../../..');
const {
  KERNEL_ADDRESS,
  bytesOf,
  categoryIn,
  expectWhole,
  partIn,
} = require('../../support/accounts');
const { expectWithin } = require('../../support/kernel');
const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');
const { ownedBy } = require('../owned-by');
const { PLANTED } = require('../scenarios/pastes');

const EACH = PLANTED.eachMib * MIB;
const TOLERANCE = 0.02;
// What the shell's own processes take between the counters and the report.
const SLACK_BYTES = MIB;
const KMALLOC_192 = /^kmalloc-(rnd-\d+-)?192$/;
const IN_REPORTS = [
  'free',
  'anon',
  'page-cache',
  'shmem',
  'slab',
  'page-table',
  'kernel-stack',
  'hugetlb',
];

function expectAgreement(report, truth, categories) {
  expectWhole(report);
  expect([report.totalBytes, report.pageSize, report.warnings]).toEqual([
    truth.totalBytes,
    4096,
    undefined,
  ]);
  const wrong = categories
    .map((name) => ({ name, bytes: categoryIn(report, name)?.bytes, right: bytesOf(truth, name) }))
    .filter(
      ({ bytes, right }) => !(Math.abs(bytes - right) <= Math.max(TOLERANCE * right, SLACK_BYTES)),
    );
  expect(wrong).toEqual([]);
}

module.exports = (kernel) => {
  const hasModule = kernel !== 'stock-5.10';
  const hasSysrq = kernel !== 'reference';
  const guest = guestWith({
    kernel,
    boot: 'slub_debug=U,shmem_inode_cache',
    built: hasModule ? ['hoard'] : [],
    modules: ['zram', 'lzo-rle'],
    scenarios: ['plant', 'counters', 'slubTraces', 'failures', 'oom'].map(
      (name) => `pastes.${name}`,
    ),
  });
  const explained = (scenario, name, options) => {
    guest.result(`pastes.${scenario}`);
    return explain({ files: guest.file(name), ...options });
  };
  const withTruth = (scenario, name) =>
    Promise.all(['log', 'counters'].map((kind) => explained(scenario, `${name}.${kind}`)));
  const inodes = () =>
    PLANTED.files +
    Number(/^shmem_inode_cache +(\d+)/m.exec(fs.readFileSync(guest.file('before.txt')))[1]);
  const live = () => JSON.parse(fs.readFileSync(guest.file('live.json')));

  test('saved counters give the same account and findings elsewhere, and hold no address', async () => {
    const { categories, findings } = await explained('counters', 'saved.json');
    expect({ categories, findings }).toEqual({
      categories: live().categories,
      findings: live().findings,
    });
    const text = fs.readFileSync(guest.file('saved.json'), 'utf8');
    expect(text).not.toMatch(KERNEL_ADDRESS);
    expect(text).not.toContain('hunter2');
  });

  test("a copy of /proc agrees with the live account on the kernel's memory", async () => {
    const copy = await explained('counters', 'sosreport');
    const sizes = (account) =>
      ['slab', 'shmem', 'percpu', 'hugetlb'].map((name) => categoryIn(account, name).bytes);
    expectAgreement(copy, live(), []);
    expect([sizes(copy), copy.gaps]).toEqual([sizes(live()), []]);
  });

  // Here and for vmallocinfo, the file is read alone: beside an earlier meminfo, it is scaled to fit.
  test('slabtop gives a cache the size that /proc/slabinfo does', async () => {
    const [top, copy] = [
      await explained('counters', 'slabtop.txt'),
      await explained('counters', 'sosreport/proc/slabinfo'),
    ];
    const { bytes, count } = partIn(top, 'slab', 'shmem_inode_cache');
    expect(bytes).toBe(partIn(copy, 'slab', 'shmem_inode_cache').bytes);
    expectWithin(count, inodes(), TOLERANCE);
  });

  test('a base shows what was planted since', async () => {
    const grown = await explained('counters', 'sosreport', { base: guest.file('before.txt') });
    for (const name of ['shmem', 'hugetlb'])
      expectWithin(categoryIn(grown, name).growthBytes, EACH, TOLERANCE);
    if (hasModule) expectWithin(partIn(grown, 'slab', KMALLOC_192).growthBytes, EACH, TOLERANCE);
  });

  test("SLUB's list of allocations names who made the files, and its list of frees does not pass for it", async () => {
    guest.result('pastes.slubTraces');
    const profile = await readProfile(guest.file('allocations.txt'), { objectSize: 1000 });
    expectWithin(ownedBy(profile, 'shmem_alloc_inode'), 1000 * inodes(), TOLERANCE);
    expect(profile.warnings).toBeUndefined();
    expect((await readProfile(guest.file('frees.txt'))).warnings).toEqual([
      expect.stringMatching(/usual in free_traces/),
    ]);
  });

  test.each([
    ['failures', 'vmalloc-failure', /sh could not get a buffer from vmalloc/],
    ...(hasSysrq ? [['oom', 'asked', /ended (sh|sleep) .* told to/]] : []),
  ])(
    'of a guest that stands still, the report (%s, %s) agrees with the counters within 2%%',
    async (scenario, name, moment) => {
      const [report, truth] = await withTruth(scenario, name);
      expectAgreement(report, truth, IN_REPORTS);
      expect(report.moment).toMatch(moment);
    },
  );

  test('a real OOM names the hog, and agrees on what the hog did not change', async () => {
    const [report, truth] = await withTruth('oom', 'oom');
    expectAgreement(report, truth, ['shmem', 'hugetlb']);
    expect(report.moment).toMatch(/^when the OOM killer ended tail \(pid \d+\)$/);
    expect(categoryIn(report, 'anon').parts[0].name).toBe('tail');
    // With the hog's memory told right, no more is left over than before it started.
    const untold = ['unaccounted', 'vmalloc', 'percpu'].reduce(
      (sum, name) => sum + bytesOf(truth, name),
      0,
    );
    expect(Math.abs(bytesOf(report, 'unaccounted') - untold)).toBeLessThan(
      TOLERANCE * truth.totalBytes,
    );
    if (!hasModule) return;
    // The report leaves out the space between a cache's objects, which is 1.6% of this one.
    const sizes = [report, truth].map((each) => partIn(each, 'slab', KMALLOC_192).bytes);
    expectWithin(...sizes, TOLERANCE);
    expect(report.findings[0].part).toMatch(KMALLOC_192);
  });

  test("a cgroup's OOM is told as that cgroup's, and not as the host's", async () => {
    const report = await explained('oom', 'cgroup.log');
    expect([report.cgroup, report.totalBytes]).toEqual(['/small', undefined]);
    expectWithin(bytesOf(report, 'anon'), PLANTED.cgroupLimitMib * MIB, 0.05);
    expect(report.findings[0].text).toMatch(
      /^The cgroup \/small reached its limit of 32.0 MiB.* tail /,
    );
  });

  if (hasModule) {
    test("a failed allocation has its order, and the driver's blocks are left over", async () => {
      const [report, truth] = await withTruth('failures', 'page-failure');
      expectAgreement(report, truth, ['anon', 'shmem', 'slab', 'hugetlb']);
      expect(report.moment).toBe('when sh could not get a block of 512 pages');
      expect(report.findings[0].category).toBe('unaccounted');
    });

    test('vmallocinfo names the driver, as stacks and in the account', async () => {
      const copy = await explained('counters', 'sosreport/proc/vmallocinfo');
      const profile = await readProfile(guest.file('sosreport/proc/vmallocinfo'));
      expect([
        ownedBy(profile, 'hoard_vmalloc'),
        partIn(copy, 'vmalloc', 'hoard_vmalloc [hoard]').bytes,
        profile.warnings,
      ]).toEqual([EACH, EACH, undefined]);
    });
  }

  // It alone has allocation profiling.
  if (kernel !== 'reference') return;
  test("the OOM report's table of allocations names the driver", async () => {
    guest.result('pastes.oom');
    const profile = await readProfile(guest.file('oom.log'));
    expect([profile.samples.length, profile.warnings]).toEqual([10, undefined]);
    // The table has three digits.
    expectWithin(ownedBy(profile, 'hoard_pages'), PLANTED.eachMib * MIB, 0.005);
    expectWithin(
      ownedBy(profile, 'hoard_kmalloc'),
      (PLANTED.eachMib + PLANTED.moreSlabMib) * MIB,
      0.005,
    );
  });
};
