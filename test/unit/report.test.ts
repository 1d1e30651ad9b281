import fs from 'node:fs';
import { gzipSync } from 'node:zlib';
import { runCli, scratchFolder } from '../support/cli';
import { fixturePath, fixtureText, PAGE } from '../support/fixtures';
import { readWithGo } from '../support/pprof-readers';

const scratch = scratchFolder();
const DUMP = fixturePath('page_owner-6.12.txt');

describe('report', () => {
  const pagesIn = async (...args) =>
    JSON.parse((await runCli(['report', '--format', 'json', ...args])).stdout).totals.inuseBytes /
    PAGE;

  test('works on another system, without the addon, from gzip on stdin', async () => {
    const preload =
      "Object.defineProperty(process, 'platform', { value: 'win32' }); process.dlopen = () => process.abort();";
    fs.writeFileSync(scratch('elsewhere.js'), preload);
    const result = await runCli(['report', '-'], {
      input: gzipSync(fs.readFileSync(DUMP)),
      node: ['-r', scratch('elsewhere.js')],
    });
    expect(result).toMatchObject({ status: 0, stderr: '' });
    expect(result.stdout).toMatch(
      /^ *2\.0 MiB +98\.8% +512 +1 +vmalloc +widget_probe \[widget\] +kworker\/0:1$/m,
    );
  });

  test.each([
    ['--pid 40,77', 6],
    ['--comm café', 2],
    ['--cgroup /system.slice/web.service', 2],
    ['--min-order 2', 516],
    ['--min-age 40s', 5],
    ['--kind slab,page-cache', 6],
    ['--threshold 4', 516],
    ['--top 1 --sort times', 2],
    ['--page-size 64K', 518 * 16],
  ])('%s leaves %d pages', async (flags, pages) =>
    expect(await pagesIn(DUMP, ...flags.split(' '))).toBe(pages),
  );

  test.each([
    ['module', 'widget 2113536\nkernel 8192\n'],
    ['pid', 'pid 5 2097152\npid 40 16384\npid 77 8192\n'],
    ['kind', 'vmalloc 2097152\nslab 16384\npage-cache 8192\n'],
  ])('--group-by %s', async (key, folded) => {
    expect((await runCli(['report', DUMP, '--format', 'folded', '--group-by', key])).stdout).toBe(
      folded,
    );
  });

  test('merges dumps into a file that go tool pprof reads', async () => {
    await runCli(['report', DUMP, fixturePath('page_owner_sort.txt'), '-o', scratch('p.pb.gz')]);
    expect(readWithGo(scratch('p.pb.gz')).totals).toEqual([0, 0, 15, 578 * PAGE]);
  });

  test('--base shows what grew and what shrank', async () => {
    fs.writeFileSync(
      scratch('later'),
      fixtureText('show_stacks.txt').replace('1200', '944').replace('34', '1058'),
    );
    const { stdout } = await runCli([
      'report',
      scratch('later'),
      '--base',
      fixturePath('show_stacks.txt'),
    ]);
    expect(stdout).toMatch(
      /\+4\.0 MiB +\+1,024 .* widget_desc.*\n-1\.0 MiB +-256 .* page_cache_ra_unbounded/,
    );
  });

  test('damage goes to stderr with the file and the line', async () => {
    fs.writeFileSync(
      scratch('cut'),
      fixtureText('show_stacks.txt').replace('nr_base_pages: 34\n', ''),
    );
    const { status, stderr } = await runCli(['report', scratch('cut')]);
    expect([status, stderr]).toEqual([
      0,
      `warning: ${scratch('cut')}: line 5: skipped a stack that has lost its count\n`,
    ]);
  });

  test.each([
    [[], 2, /name a file/],
    [['missing'], 1, /missing: cannot read it: no such file/],
    [['.'], 1, /it is a directory/],
    [[DUMP, '--page-size', '5000'], 2, /power of two/],
    [[DUMP, '-o', DUMP], 2, /is an input, and would be overwritten/],
    [[fixturePath('show_stacks.txt'), '--pid', '1'], 1, /does not record pid/],
  ])('%j fails with status %d', async (args, status, message) => {
    expect(await runCli(['report', ...args])).toMatchObject({
      status,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
  });
});

// test/guests/suites/page-owner.js compares the rest with the kernel's own tool.
describe('sort', () => {
  const sorted = async (flags) => (await runCli(['sort', ...flags.split(' '), DUMP, '-'])).stdout;

  test('is by times unless -m is given', async () => {
    const totals = async (flags) => (await sorted(flags)).match(/^\d+ times, \d+ pages.*/gm);
    expect(await totals('-d')).toEqual([
      '2 times, 2 pages, allocated by CMA :',
      '1 times, 4 pages, allocated by SLAB :',
      '1 times, 512 pages, allocated by VMALLOC :',
    ]);
    expect((await totals('-m'))[0]).toMatch(/^1 times, 512 pages/);
  });

  test('--sort is obeyed, and modules can be grouped and selected', async () => {
    expect((await sorted('--cull pid --sort -pid')).match(/PID \d+/g)).toEqual([
      'PID 77',
      'PID 41',
      'PID 5',
    ]);
    expect(await sorted('--cull=mod --module widget')).toBe('2 times, 516 pages, module: widget\n');
  });

  test.each([
    [['-m', '-t', DUMP, '-'], 2, /choose one order/],
    [['--cull', 'x', DUMP, '-'], 2, /--cull takes pid/],
    [[DUMP], 2, /name an input and an output/],
    [[fixturePath('show_stacks.txt'), '-'], 1, /not a full page_owner dump/],
  ])('%j fails with status %d, on stderr', async (args, status, message) => {
    expect(await runCli(['sort', ...args])).toMatchObject({
      status,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
  });
});

test("Pyroscope's answer when nothing matches is a profile with no samples", async () => {
  const { status, stdout } = await runCli(['report', '-'], {
    input: Buffer.from('0a0032005a00', 'hex'),
  });
  expect([status, stdout]).toEqual([0, expect.stringContaining('The profile has no samples.')]);
});
