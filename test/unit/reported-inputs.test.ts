// Inputs on which a release gave a wrong number, a false alarm or no answer, each with what is right.
import { explain } from '../../src';
import { sizesOfMap } from '../../src/kernel-files/bpf-map';
import { writeExplanationText } from '../../src/explain/output/text';
import { bytesOf, categoryIn, partIn } from '../support/accounts';
import { fixturePath, fixtureText } from '../support/fixtures';
import { MIB } from '../support/profiles';

const GIB = 1024 * MIB;
const explained = (name, options = {}) =>
  explain({ files: fixturePath(`reported/${name}`), ...options });
const edited = (name, from, to) =>
  explain({ files: Buffer.from(fixtureText(`reported/${name}`).replaceAll(from, to)) });
const textOf = (explanation) => writeExplanationText(explanation).join('').replace(/\s+/g, ' ');
const inGib = (bytes) => Number((bytes / GIB).toFixed(1));

test.each([
  'healthy-free-and-slabtop.txt',
  'healthy-slabtop-alone.txt',
  'healthy-sockstat-alone.txt',
  'healthy-small-board.txt',
  'kill-line-only.txt',
  'memmap-pages',
])('%s has no finding', async (name) => expect((await explained(name)).findings).toEqual([]));

test.each([
  'container-meminfo-host-lines.txt',
  'container-meminfo-host-vmalloc.txt',
  'lxcfs-container',
])("%s is a container's view, without the host's lines", async (name) => {
  const explanation = await explained(name);
  expect(explanation).toMatchObject({ isContainerView: true, findings: [] });
  expect(textOf(explanation)).toContain("This is a container's view.");
  expect(categoryIn(explanation, 'page-table')).toBeUndefined();
  expect(bytesOf(explanation, 'unaccounted')).toBeGreaterThanOrEqual(0);
});

test.each([
  ['reclaimable-slab-no-available.txt', /^Slab that the kernel can reclaim holds 7.3 GiB \(64%/],
  [
    'high-order-failure.txt',
    /by netsetup .* 128.0 KiB .* 78.1 MiB .* larger than 16.0 KiB. It could wait/,
  ],
  ['nearly-empty-cache.txt', /kmalloc-1k holds 1.3 GiB .* nearly empty: its objects take 2.1 MiB/],
  ['cgroup-dirty-cache.txt', /752.0 MiB of its cached files is dirty/],
  ['cgroup-swap-limit.txt', /memory\+swap limit of 5.0 GiB, with 1.7 GiB in swap/],
  ['cgroup-kmem-not-in-table.txt', /limit of 2.0 GiB. The kernel holds 1.8 GiB/],
  ['wrapped-inside-number.txt', /254.0 MiB of its memory is anon/],
  ['many-workers.txt', /worker \(pid 401 and 19 more\) has the most: 91[4-8]\.\d MiB/],
  ['excerpt-with-zone-sizes.txt', /Programs' own memory takes 1.7 GiB \(91% of RAM\)/],
  ['gpu-pool.txt', /10.5 GiB .* the kernel takes it back/],
  ['log-with-one-long-line.txt.gz', /^The cgroup \/jobs\/seven reached/],
  ['ramfs-full.txt', /^Cache that the kernel cannot drop takes 28.0 GiB/],
  ['slab-fallback.txt', /^The slab cache kmalloc-192 holds 1.5 GiB/],
  ['vmware-6.12', /^The balloon driver has lent 6.0 GiB/],
  ['vmware-6.15', /^The balloon driver has lent 6.0 GiB/],
  ['zfs-healthy', /^ZFS's cache, the ARC, holds 38.0 GiB/],
])('%s has the one finding %s', async (name, text) => {
  expect((await explained(name)).findings).toMatchObject([{ text: expect.stringMatching(text) }]);
});

test.each([
  ['cgroup-kmem-not-in-table.txt', 'slab', 1.8],
  ['phone-vendor-lines.txt', 'device', 2.2],
  ['phone-vendor-lines.txt', 'compressed', 0.7],
  ['memmap-pages', 'device', 24],
  ['vmware-6.15', 'balloon', 6],
  ['zfs-healthy', 'page-cache', 36],
])('%s has %s at %d GiB', async (name, category, gib) => {
  expect(inGib(bytesOf(await explained(name), category))).toBe(gib);
});

test.each([
  [
    'two-hosts-slabtop.txt',
    / sick .* warning: slab-cache 6.1 GiB \(kmalloc-4k\) fine /,
    /fine, from/,
  ],
  ['node-meminfo-from-grep.txt', /^NUMA node 1 had 15.3 GiB of memory/, /^The host/],
  ['kill-line-only.txt', /That needs the rest of the report/, /^$/],
  ['healthy-small-board.txt', /CMA, .* has 128.0 MiB/, /^$/],
  ['phone-vendor-lines.txt', /ION heap/, /it is cut|hugetlb\./],
  ['quoted-printable-mail.txt', /Linux 5.10.0-21-custom-build-amd64/, /15.0 MiB/],
  ['log-with-one-long-line.txt.gz', /line 1: skipped a line of over/, /^$/],
  ['available-over-total.txt', /MemAvailable is left out/, /47.7 GiB/],
  ['bold-row.txt', /781.3 MiB widget_ctx /, /\*/],
  ['zfs-healthy', /39.6 GiB was available/, /cannot reclaim/],
])('%s says %s', async (name, said, unsaid) => {
  const text = textOf(await explained(name));
  expect([text, text]).toEqual([expect.stringMatching(said), expect.not.stringMatching(unsaid)]);
});

test('an excerpt of zoneinfo is refused with what to send', () =>
  expect(explained('zoneinfo-excerpt.txt')).rejects.toThrow(/Give \/proc\/meminfo/));

test('a cache of small slabs has its true size, also from slabtop', async () => {
  const row = '100000 100000 100%    4.00K 100000        8   3200000K kmalloc-4k\n';
  for (const explanation of [
    await explained('slab-fallback.txt'),
    await explain({ files: Buffer.from(row) }),
  ])
    expect(partIn(explanation, 'slab', 'kmalloc-4k').bytes).toBe(100_000 * 4096);
});

test("an older kernel's figure for an empty per-CPU map is not taken for its size", () => {
  const fdinfo = fixtureText('reported/bpf-map-6.1-percpu.fdinfo');
  expect(sizesOfMap(fdinfo, { pageSize: 4096, possibleCpus: 64 })).toEqual([
    { place: 'vmalloc', bytes: 16 * MIB, basis: 'estimated' },
  ]);
});

test("a cgroup's name keeps its spaces", async () => {
  const { cgroup, findings } = await edited(
    'cgroup-dirty-cache.txt',
    '/batch/copy',
    '/batch/a b: c',
  );
  expect([cgroup, findings[0].next]).toEqual([
    '/batch/a b: c',
    "cat '/sys/fs/cgroup/memory/batch/a b: c/memory.stat'",
  ]);
});

test('a counter is read whole wherever the line is wrapped', async () => {
  const whole = fixtureText('reported/wrapped-inside-number.txt').replace('rss:26\n', 'rss:26');
  const start = whole.indexOf(' rss:26');
  for (let at = start + 1; at < start + ' rss:260144KB'.length; at++) {
    const files = Buffer.from(`${whole.slice(0, at)}\n${whole.slice(at)}`);
    expect([at - start, bytesOf(await explain({ files }), 'anon')]).toEqual([
      at - start,
      260_144 * 1024,
    ]);
  }
});

test.each([
  ['0x820(GFP_ATOMIC)', /It could not wait/],
  ['0x40c40(GFP_NOFS|__GFP_COMP)', /It could wait/],
  ['0x4020', /larger than 16.0 KiB.$/],
])('a failed request with the flags %s says what those tell', async (flags, text) => {
  const { findings } = await edited(
    'high-order-failure.txt',
    '0x40cc0(GFP_KERNEL|__GFP_COMP)',
    flags,
  );
  expect(findings[0].text).toMatch(text);
});

test('of a very long task table the largest are kept, with a warning', async () => {
  const [head, ...rest] = fixtureText('reported/many-workers.txt').split(/(?=^.* logger$)/m);
  const row = (_, index) => `[${1000 + index}] 0 ${1000 + index} 10 0 0 0 0 idle\n`;
  const files = Buffer.from(head + Array.from({ length: 70_000 }, row).join('') + rest.join(''));
  const { findings, warnings } = await explain({ files });
  expect(findings[0].text).toMatch(/worker \(pid 401 and 19 more\)/);
  expect(warnings).toEqual([expect.stringMatching(/smallest tasks are left out/)]);
});

test("another host's base is said first, and is not called growth", async () => {
  const withHost = (name, slabKib) =>
    Buffer.from(
      `Linux ${name} 6.1.0 #1 GNU/Linux\n` +
        fixtureText('reported/nearly-empty-cache.txt').replaceAll('1408000', slabKib),
    );
  const text = textOf(
    await explain({ files: withHost('web', 1_408_000), base: withHost('db', 8000) }),
  );
  expect(text).toMatch(
    /^The base is of another host, db, .* more than on the other host.* DIFFERENCE /,
  );
  expect(text).not.toMatch(/grew|GROWTH/);
});
