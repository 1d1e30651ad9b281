// A small program stands in for the kernel. The guest tests use a real vmlinux.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { readProfile } from '../../src';
import { DebugFileSearch } from '../../src/symbols/debug-files';
import { DebugInfo } from '../../src/symbols/debug-info';
import { runCli, scratchFolder } from '../support/cli';
import { profileOf, sampleOf } from '../support/profiles';
import { renderBytes, renderText } from '../support/rendered';

const scratch = scratchFolder();
afterEach(() => jest.restoreAllMocks());
const BUILD_ID = 'ab'.repeat(20);
const SOURCE = `__attribute__((noinline)) void *__kmalloc_noprof(void) { return __builtin_return_address(0); }
static inline __attribute__((always_inline)) void *kzalloc_noprof(void) { return __kmalloc_noprof(); }
static inline __attribute__((always_inline)) void *ring_create(void) {
  return kzalloc_noprof();
}
void *probe(void) {
  return ring_create();
}
`;
const run = (program, ...args) => execFileSync(program, args, { cwd: scratch(), encoding: 'utf8' });

beforeEach(async () => {
  fs.mkdirSync(scratch('mm'));
  fs.writeFileSync(scratch('mm/slub.c'), SOURCE);
  run(
    'gcc',
    '-g',
    '-nostdlib',
    '-static',
    `-Wl,--build-id=0x${BUILD_ID},-e,probe,-Ttext=0x100000`,
    '-o',
    'vmlinux',
    'mm/slub.c',
  );
  const [, returnAddress] = /\s(?:call|bl)\s.*\n *([0-9a-f]+):/.exec(
    run('objdump', '-d', 'vmlinux'),
  );
  const start = 0xffffffff9a000000n;
  const stack = [
    { name: 'probe', offset: 9, address: start + BigInt(`0x${returnAddress}`) - 0x100000n },
    { name: 'main' },
  ];
  const profile = profileOf([{ ...sampleOf('x', {}, 8192), stack }], {
    mappings: [{ start, end: start + 4096n, buildId: BUILD_ID }],
  });
  fs.writeFileSync(scratch('p.json'), await renderBytes(profile, 'json'));
});

function report(flags, tools = ['addr2line']) {
  fs.mkdirSync(scratch('bin'), { recursive: true });
  for (const tool of tools) fs.cpSync(`/usr/bin/${tool}`, scratch(`bin/${tool}`));
  return runCli(['report', 'p.json', '--format', 'allocinfo', ...flags], {
    cwd: scratch(),
    env: { PATH: scratch('bin'), XDG_CACHE_HOME: scratch() },
  });
}

test.each(['addr2line', 'llvm-symbolizer-16'])(
  '%s gives the inlined caller, with its file within the tree',
  async (tool) => {
    expect((await report(['--vmlinux', 'vmlinux'], [tool])).stdout).toMatch(
      / 8192 +2 mm\/slub\.c:4 func:ring_create \n/,
    );
  },
);

test('--skip passes over an inlined helper too', async () => {
  expect((await report(['--vmlinux', 'vmlinux', '--skip', 'ring_.*'])).stdout).toContain(
    'mm/slub.c:7 func:probe',
  );
});

test('debug info is found by build id, and without it the offset stands in', async () => {
  expect((await report([], [])).stdout).toContain(' probe+0x9 func:probe');
  fs.cpSync(scratch('vmlinux'), scratch(`debuginfod_client/${BUILD_ID}/debuginfo`));
  expect(await report([], [])).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/no file and line: .*install llvm or binutils/),
  });
  expect((await report([])).stdout).toContain('mm/slub.c:4');
  expect((await report(['--no-debug-info'], [])).stdout).toContain('probe+0x9');
});

test.each([
  [
    'of another build',
    () => run('gcc', '-g', '-shared', '-Wl,--build-id=0x1234', '-o', 'vmlinux', 'mm/slub.c'),
    /its build id is 1234, and the traced kernel's is abab/,
  ],
  ['stripped', () => run('strip', 'vmlinux'), /it has no debug info/],
  ['cut', () => fs.truncateSync(scratch('vmlinux'), 999), /cut short/],
  ['compressed', () => fs.writeFileSync(scratch('vmlinux'), 'MZ'), /vmlinuz will not do/],
  ['missing', () => fs.rmSync(scratch('vmlinux')), /no such file/],
])('a vmlinux that is %s is refused', async (_, spoil, message) => {
  spoil();
  expect(await report(['--vmlinux', 'vmlinux'])).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

test("allocinfo charges what the kernel's own file does, and marks the rows that a blind spot affects", async () => {
  const samples = [
    sampleOf(
      'alloc_pages_noprof allocate_slab kmem_cache_alloc_noprof d_alloc',
      { kind: 'slab' },
      12_288,
    ),
    sampleOf(
      '__vmalloc_node_range_noprof vzalloc_noprof ring_alloc.isra.0 probe',
      { kind: 'vmalloc' },
      8192,
    ),
  ];
  const accuracy = { warnings: [], blindSpots: [{ name: 'bulk' }] };
  expect(await renderText(profileOf(samples, { accuracy }), 'allocinfo')).toMatch(
    / func:allocate_slab \n.* func:ring_alloc accurate:no \n$/,
  );
});

test('a search for debug info that fails costs a warning, and not the profile', async () => {
  jest.spyOn(DebugFileSearch.prototype, 'find').mockRejectedValue(new Error('out of files'));
  const profile = await readProfile(scratch('p.json'));
  expect(await (await DebugInfo.open(undefined, BUILD_ID)).annotate(profile)).toEqual({
    ...profile,
    warnings: ['Some frames have no file and line: out of files'],
  });
});

test('a symbolizer that failed once is tried again at the next snapshot', async () => {
  const [profile, tool] = [await readProfile(scratch('p.json')), scratch('bin/addr2line')];
  fs.mkdirSync(scratch('bin'));
  fs.writeFileSync(tool, '#!/bin/sh\nexit 1\n', { mode: 0o755 });
  jest.replaceProperty(process, 'env', { PATH: scratch('bin') });
  const info = await DebugInfo.open(scratch('vmlinux'), BUILD_ID);
  expect((await info.annotate(profile)).warnings).toEqual([
    expect.stringMatching(/addr2line failed/),
  ]);

  fs.writeFileSync(tool, '#!/bin/sh\nexec /usr/bin/addr2line "$@"\n');
  const { samples, warnings } = await info.annotate(profile);
  expect([samples[0].stack[0].source?.at(-1).line, warnings]).toEqual([7, undefined]);
});
