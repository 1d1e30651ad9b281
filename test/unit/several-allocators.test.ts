// A profile of several allocators, with failures, through the filters, the outputs and the agent.
import fs from 'node:fs';
import { createHandler, encodePprof, readProfile } from '../../src';
import { countedOnce } from '../../src/profile/allocators';
import { interval } from '../../src/profile/transforms/subtract';
import { sum } from '../../src/profile/values';
import { runCli, scratchFolder } from '../support/cli';
import { fixturePath } from '../support/fixtures';
import { get, localServers } from '../support/http';
import { goPprof, readWithGo, readWithPprofFormat } from '../support/pprof-readers';
import { MIB, profileOf, sampleOf, totalOf } from '../support/profiles';
import { renderText } from '../support/rendered';

const [scratch, listen] = [scratchFolder(), localServers()];
const PAGE = { allocator: 'page', order: 0 };
const SLAB = { allocator: 'slab', kind: 'slab', bytes: 4096 };
const ADDRESS = 0xffff_ffff_c012_3456n;

function inModule(sample) {
  const source = [
    { function: 'inlined_fill', file: 'drivers/nic/ring.h', line: 3 },
    { function: 'nic_open', file: 'drivers/nic/main.c', line: 9 },
  ];
  return {
    ...sample,
    stack: [...sample.stack, { name: 'nic_open', module: 'nic', address: ADDRESS, source }],
  };
}

const failed = (names, order, count) => ({
  ...sampleOf(
    names,
    { ...PAGE, order, gfp: '0xcc0', comm: 'a', kind: 'other' },
    0,
    count * 4096 * 2 ** order,
  ),
  allocObjects: count,
});

const PROFILE = countedOnce(
  profileOf(
    [
      inModule(sampleOf('alloc_pages ring_fill', { ...PAGE, kind: 'other' }, 16 * MIB)),
      sampleOf('kmem_cache_alloc d_alloc', { ...SLAB, cache: 'first' }, 8 * MIB),
      inModule(sampleOf('kmalloc big_table', SLAB, 4 * MIB)),
      sampleOf(
        'pcpu_alloc counters',
        { allocator: 'percpu', kind: 'percpu', bytes: 4096, copies: 4 },
        2 * MIB,
      ),
      sampleOf(
        'alloc_pages alloc_slab_page kmem_cache_alloc d_alloc',
        { ...PAGE, kind: 'slab' },
        9 * MIB,
      ),
      inModule(
        sampleOf(
          'alloc_pages ___kmalloc_large_node kmalloc big_table',
          { ...PAGE, kind: 'slab' },
          4 * MIB,
        ),
      ),
      sampleOf('alloc_pages pcpu_alloc_pages worker', { ...PAGE, kind: 'percpu' }, 3 * MIB),
    ],
    {
      allocators: ['page', 'slab', 'percpu'],
      host: 'h',
      cacheAliases: { first: ['second'] },
      failures: [
        inModule(failed('alloc_pages ring_fill', 5, 7)),
        failed('alloc_pages huge_fault', 9, 2),
      ],
    },
  ),
);

async function report(...flags) {
  fs.writeFileSync(scratch('p.pb.gz'), await encodePprof(PROFILE));
  return runCli(['report', scratch('p.pb.gz'), ...flags]);
}

const reported = async (...flags) =>
  JSON.parse((await report('--format', 'json', ...flags)).stdout);

test('the pages behind objects are in no total, for any reader', async () => {
  expect([sum(PROFILE.samples).inuseBytes, sum(PROFILE.backingPages).inuseBytes]).toEqual([
    30 * MIB,
    16 * MIB,
  ]);
  const bytes = await encodePprof(PROFILE);
  fs.writeFileSync(scratch('p.pb.gz'), bytes);
  const totals = Object.values(sum(PROFILE.samples));
  expect([readWithGo(scratch('p.pb.gz')).totals, readWithPprofFormat(bytes).totals]).toEqual([
    totals,
    totals,
  ]);
  expect(await renderText(PROFILE, 'top')).toMatch(
    /In use: 30\.0 MiB.*The 16\.0 MiB of new pages that hold them is not added/s,
  );
});

test('pages that hold far more than the objects that were seen are pointed out', async () => {
  const backingPages = [
    sampleOf('alloc_slab_page', { ...PAGE, order: 3, kind: 'slab' }, 1038 * MIB),
  ];
  expect(await renderText(PROFILE, 'top')).not.toContain('free space');
  expect(await renderText({ ...PROFILE, backingPages }, 'top')).toContain(
    '1.0 GiB of those pages is free space or objects that were not seen',
  );
  const input = await encodePprof({ ...PROFILE, backingPages });
  const { stdout } = await runCli(['report', '-', '--min-order', '3', '--format', 'json'], {
    input,
  });
  expect(JSON.parse(stdout).totals.inuseBytes).toBe(1038 * MIB);
});

test.each(['pprof', 'json'])('it comes back whole from %s', async (format) => {
  const bytes =
    format === 'pprof'
      ? await encodePprof(PROFILE)
      : Buffer.from(await renderText(PROFILE, 'json'));
  const [back, original] = [await readProfile(bytes), PROFILE];
  expect(JSON.parse(await renderText(back, 'json'))).toEqual(
    JSON.parse(await renderText(original, 'json')),
  );
  expect([back.failures.length, back.backingPages.length]).toEqual([2, 3]);
});

test("allocinfo has the kernel's rows: slab's pages, a large kmalloc once, and per-CPU bookkeeping", async () => {
  const rows = [...(await renderText(PROFILE, 'allocinfo')).matchAll(/^ *(\d+) .*func:(\w+)/gm)];
  expect(Object.fromEntries(rows.map(([, bytes, name]) => [name, bytes / MIB]))).toEqual({
    ...{ ring_fill: 16, d_alloc: 8, big_table: 4, counters: 3 },
    ...{ alloc_slab_page: 9, pcpu_alloc_pages: 3 },
  });
});

test.each([
  ['--allocator page', 32],
  ['--allocator page,slab', 31],
  ['--allocator percpu', 2],
  ['--allocator all', 30],
  ['--cache first', 8],
  ['--cache second', 8],
  ['--module nic.ko', 20],
  ['--module nic --ignore big', 16],
])('report %s leaves %d MiB', async (flags, mib) => {
  expect((await reported(...flags.split(' '))).totals.inuseBytes).toBe(mib * MIB);
});

test.each([
  [{ focus: 'ring_|^d_' }],
  [{ focus: 'inlined_fill' }],
  [{ focus: 'nic/.*\\.h$', ignore: 'table' }],
  [{ focus: '\\[nic\\]' }],
  [{ ignore: '(?i)COUNTERS' }],
])('%j keeps what pprof keeps', async (filter) => {
  const flags = Object.entries(filter).map(([name, pattern]) => `--${name}=${pattern}`);
  const { inuseBytes } = (await reported(...flags)).totals;
  goPprof('-proto', ...flags, `-output=${scratch('kept.pb.gz')}`, scratch('p.pb.gz'));
  expect([inuseBytes, inuseBytes < 30 * MIB]).toEqual([
    readWithGo(scratch('kept.pb.gz')).totals[3],
    true,
  ]);
});

test.each([
  ['--cache frist', 2, /no objects of the cache frist\. The nearest are first, second/],
  [
    '--module nix',
    0,
    /warning: No allocation has a frame in the module nix.* The nearest is nic\./,
  ],
  ['--focus nothing', 0, /warning: No allocation has a frame that matches nothing/],
])('report %s says that nothing matches', async (flags, status, message) => {
  expect(await report(...flags.split(' '))).toMatchObject({
    status,
    stderr: expect.stringMatching(message),
  });
});

test('with --module, the summary names each stack by its place in the module', async () => {
  const { stdout } = await report('--module', 'nic');
  expect(stdout).toMatch(
    /16\.0 MiB .* other +ring_fill < … < nic_open \[nic\]\n.* slab +big_table < … < nic_open/,
  );
  expect(stdout).not.toContain('marks the largest');
});

test('failures are in the summary only if there are any, and filters apply to them', async () => {
  expect(await renderText(PROFILE, 'top')).toMatch(
    /Failed page allocations: 7 of order 5 \(128\.0 KiB\) by ring_fill,\s+2 of order 9 \(2\.0 MiB\) by huge_fault\./,
  );
  expect((await report('--focus', 'd_alloc')).stdout).not.toContain('Failed');
  expect((await report('--module', 'nic', '--format', 'failures')).stdout).toMatch(
    /^7 page allocations failed\..*\n\n7 failures of order 5 \(128\.0 KiB\), with the flags 0xcc0, in a:\n {2}ring_fill\n {2}nic_open \[nic\] drivers\/nic\/main\.c:9\n$/,
  );
});

test('a profile from before failures were counted does not claim that there were none', async () => {
  expect(
    await runCli(['report', fixturePath('7ef5563/pages.json'), '--format', 'failures']),
  ).toMatchObject({
    stdout: expect.stringMatching(/^This profile does not record failed allocations/),
  });
});

test('a page trace and a slab trace of an earlier release add up with each byte once, by allocator', async () => {
  const files = ['pages', 'slab'].map((name) => fixturePath(`7ef5563/${name}.json`));
  const [pages, slab] = await Promise.all(files.map((file) => readProfile(file)));
  const both = JSON.parse(
    (await runCli(['report', ...files, '--group-by', 'allocator', '--format', 'json'])).stdout,
  );
  expect([totalOf(both, { allocator: 'page' }), totalOf(both, { allocator: 'slab' })]).toEqual([
    sum(pages.samples.filter(({ labels }) => labels.kind !== 'slab')),
    sum(slab.samples),
  ]);
});

test('differences and intervals count the failures in between', async () => {
  const later = {
    ...PROFILE,
    failures: [...PROFILE.failures, failed('alloc_pages huge_fault', 9, 3)],
  };
  fs.writeFileSync(scratch('later.pb.gz'), await encodePprof(later));
  expect(sum((await interval(PROFILE, later)).failures).allocObjects).toBe(3);
  expect(sum((await reported('--base', scratch('later.pb.gz'))).failures).allocObjects).toBe(-3);
});

test('the agent has metrics for them, and lets no address out through the other lists', async () => {
  const url = await listen(createHandler({ snapshot: async () => PROFILE }));
  const { text } = await get(`${url}/metrics`);
  for (const line of [
    `allocator_inuse_bytes{allocator="percpu"} ${2 * MIB}`,
    'failed_page_allocations_total{order="5"} 7',
    'failed_page_allocations_total{order="0"} 0',
  ])
    expect(text).toContain(`trace_pages_${line}\n`);
  const served = await readProfile((await get(`${url}/debug/pprof/heap`)).bytes);
  const frames = [...served.failures, ...served.backingPages].flatMap(({ stack }) => stack);
  expect(frames.filter(({ module }) => module).map(({ address }) => address)).toEqual([
    undefined,
    undefined,
  ]);
});
