import { gzipSync } from 'node:zlib';
import { readProfile, TracePagesError } from '../../src';
import { FORMATS } from '../../src/export/render';
import { frameText } from '../../src/profile/identity';
import { fc } from '../support/arbitraries';
import { endless, HARMLESS, inChunks, LOGGED, mangled } from '../support/damage';
import { DUMPS, fixturePath, fixtureText, PAGE } from '../support/fixtures';
import { totalOf } from '../support/profiles';
import { renderBytes } from '../support/rendered';

const read = (content, options) => readProfile(Buffer.from(content), options);
const stacksOf = (profile) =>
  profile.samples.map((sample) => `${sample.inuseBytes} ${sample.stack.map(frameText)}`);

describe.each(DUMPS)('$file', ({ file, source, objects, bytes }) => {
  const text = fixtureText(file);

  test('is recognised and adds up, with no warning', async () => {
    const profile = await readProfile(fixturePath(file));
    expect([profile.source, profile.warnings]).toEqual([source, undefined]);
    expect(totalOf(profile)).toMatchObject({ inuseObjects: objects, inuseBytes: bytes });
  });

  test.each(Object.keys(HARMLESS))('is the same after %s', async (damage) => {
    const profile = await read(HARMLESS[damage](text));
    expect([stacksOf(profile), profile.warnings]).toEqual([stacksOf(await read(text)), undefined]);
  });

  test.each(Object.keys(LOGGED))('is the same in a log: %s', async (log) => {
    const profile = await read(LOGGED[log](text));
    expect([stacksOf(profile), profile.warnings]).toEqual([stacksOf(await read(text)), undefined]);
  });

  test('read twice with a prompt between, it counts once and says so', async () => {
    const profile = await read(`${text}root@host:~# again\n${text}`);
    expect(totalOf(profile)).toMatchObject({ inuseObjects: objects, inuseBytes: bytes });
    expect([...profile.notes, ...(profile.warnings ?? [])].join()).toMatch(/only the last/);
  });

  test('read twice with nothing between, it counts once or warns that it is a sum', async () => {
    const profile = await read(text + text);
    const isSum = totalOf(profile).inuseObjects > objects || totalOf(profile).inuseBytes > bytes;
    expect([...profile.notes, ...(profile.warnings ?? [])].join()).toMatch(
      isSum ? /added together/ : /only the last/,
    );
  });

  test('a line that is not understood, wherever it is put, changes nothing or gets a warning', async () => {
    const [lines, expected] = [text.split('\n'), stacksOf(await read(text))];
    const isFrame = (line) => /^\s.*\+0x/.test(line) && !line.includes('age=');
    for (let at = 1; at < lines.length; at++) {
      const profile = await read(lines.toSpliced(at, 0, ' what? no frame: 1').join('\n'));
      expect([at, stacksOf(profile)]).toEqual([at, expected]);
      if (isFrame(lines[at - 1]))
        expect(profile.warnings).toEqual([expect.stringContaining(`line ${at + 1}: skipped`)]);
    }
  });

  test('is the same in chunks of any size', async () => {
    const [expected, crlf] = [stacksOf(await read(text)), Buffer.from(HARMLESS.CRLF(text))];
    await fc.assert(
      fc.asyncProperty(
        fc.integer({ min: 1, max: 700 }),
        fc.constantFrom(Buffer.from(text), crlf),
        async (size, whole) => {
          expect(stacksOf(await readProfile(inChunks(whole, size)))).toEqual(expected);
        },
      ),
      { numRuns: 20 },
    );
  });

  test('cut inside any line, it warns with a line number or has the totals of a whole number of lines', async () => {
    const totalsUpTo = (end) =>
      read(text.slice(0, end)).then(
        (profile) => ({ ...totalOf(profile), profile }),
        () => undefined,
      );
    for (let end = 1; end < text.length; end++) {
      const cut = await totalsUpTo(end);
      if (!cut || cut.profile.warnings?.some((warning) => /: line \d+: /.test(warning))) continue;
      // Silent, so it must have lost nothing of the line that it ends in.
      const whole = await totalsUpTo(text.indexOf('\n', end - 1) + 1);
      const lastLine = text.slice(text.lastIndexOf('\n', end - 1) + 1, end);
      if (/\w/.test(lastLine))
        expect([lastLine, cut.inuseBytes, cut.inuseObjects]).toEqual([
          lastLine,
          whole.inuseBytes,
          whole.inuseObjects,
        ]);
    }
  });

  test('mangled at random, it is refused with a code or read into something that every format can write', async () => {
    await fc.assert(
      fc.asyncProperty(mangled(text), fc.constantFrom(...FORMATS), async (damaged, format) => {
        const profile = await read(damaged).catch((error) =>
          expect(error).toBeInstanceOf(TracePagesError),
        );
        if (!profile) return;
        expect(profile.samples.length).toBeGreaterThan(0);
        await renderBytes(profile, format);
      }),
    );
  });
});

describe('page_owner', () => {
  const file = fixturePath('page_owner-6.12.txt');

  test('labels come from the header and the trailers', async () => {
    const { samples } = await readProfile(file, { labels: ['pid', 'cgroup'] });
    expect(samples.map((sample) => sample.labels)).toEqual([
      { order: 2, gfp: '0xd20c0', comm: 'a), ts (b', pid: 40, kind: 'slab' },
      {
        order: 0,
        gfp: '0x140cca',
        comm: 'café',
        pid: 77,
        cgroup: 'web.service',
        kind: 'page-cache',
      },
      { order: 9, gfp: '0x0', comm: 'kworker/0:1', pid: 5, kind: 'vmalloc' },
    ]);
  });

  test('ages count back from the newest allocation', async () => {
    const { samples } = await readProfile(file, { labels: ['age'] });
    expect(samples.map((sample) => sample.labels.age)).toEqual([60_000, 30_000, 10_000, 0]);
  });

  test('the page size is an option', async () => {
    expect(totalOf(await readProfile(file, { pageSize: 65_536 })).inuseBytes).toBe(518 * 65_536);
  });

  test('end markers are not frames', async () => {
    const { samples } = await readProfile(fixturePath('page_owner-older.txt'));
    expect(samples.map((sample) => sample.stack.length)).toEqual([2, 2, 2, 2]);
  });

  test('what was left out, and a record without its header, are reported at their lines', async () => {
    const text = fixtureText('page_owner-6.12.txt');
    const lines = (text + text.replaceAll('PFN 0x', 'PFN 0x1')).split('\n');
    lines.splice(40, 1, '...');
    const { warnings } = await read(lines.join('\n'));
    expect(warnings).toEqual([
      expect.stringMatching(/line 41: something was left out/),
      expect.stringMatching(/line 42: skipped a piece/),
    ]);
  });

  test('handles are looked up in show_stacks_handles', async () => {
    const dump =
      'Page allocated via order 1, mask 0x0(), pid 1, tgid 1 (a), ts 1 ns\nhandle: -7\n\n';
    const profile = await readProfile([Buffer.from(dump), fixturePath('show_stacks_handles.txt')]);
    expect(totalOf(profile, { kind: 'page-cache' }).inuseBytes).toBe(2 * PAGE);
  });
});

describe('show_stacks', () => {
  test('the two handle files together are the same as show_stacks, in either order', async () => {
    const files = ['show_handles.txt', 'show_stacks_handles.txt'].map(fixturePath);
    const expected = (await readProfile(fixturePath('show_stacks.txt'))).samples;
    expect((await readProfile(files)).samples).toEqual(expected);
    expect((await readProfile(files.toReversed())).samples).toEqual(expected);
  });

  test('each alone asks for the other', async () => {
    expect((await readProfile(fixturePath('show_handles.txt'))).warnings).toEqual([
      expect.stringMatching(/no stack for 2 handles/),
    ]);
    await expect(readProfile(fixturePath('show_stacks_handles.txt'))).rejects.toThrow(
      /give show_handles as well/,
    );
  });

  test('a stack that has lost its count does not join the next', async () => {
    const profile = await read(fixtureText('show_stacks.txt').replace('nr_base_pages: 1200\n', ''));
    expect(profile.samples).toMatchObject([{ inuseBytes: 34 * PAGE, stack: { length: 2 } }]);
    expect(profile.warnings).toEqual([
      expect.stringMatching(/line 1: skipped a stack that has lost its count/),
    ]);
  });
});

test('allocinfo keeps files, lines, modules and accurate:no, and notes that slab counts twice', async () => {
  const { samples, notes } = await readProfile(fixturePath('allocinfo.txt'));
  expect(samples[1]).toMatchObject({
    stack: [
      {
        name: 'widget_ring_create',
        module: 'widget',
        source: [{ file: expect.stringMatching(/ring\.c$/), line: 77 }],
      },
    ],
    labels: { accurate: 'no' },
  });
  expect(notes.join()).toContain('slab counts twice');
});

test.each([
  ['nothing', '', 'ERR_UNKNOWN_FORMAT', /is empty/],
  ['prose', 'Dear all,\nmy memory is gone.\n', 'ERR_UNKNOWN_FORMAT', /is text, but not pprof/],
  [
    'a dmesg dump',
    '[ 1.5] page last allocated via order 0, migratetype Movable\n',
    'ERR_UNKNOWN_FORMAT',
    /kernel log/,
  ],
  [
    'a jemalloc profile',
    'heap_v2/524288\n  t*: 1: 4096 [0: 0]\n',
    'ERR_UNKNOWN_FORMAT',
    /jemalloc/,
  ],
  [
    'meminfo',
    fixtureText('counters/meminfo.txt'),
    'ERR_UNKNOWN_FORMAT',
    /meminfo.* trace-pages explain reads/,
  ],
  [
    'an OOM report',
    fixtureText('counters/oom-6.12.txt'),
    'ERR_UNKNOWN_FORMAT',
    /an OOM .* trace-pages explain reads/,
  ],
  ['saved counters', '{"format": "trace-pages-counters"}', 'ERR_UNKNOWN_FORMAT', /explain reads/],
  [
    'the result of leaks',
    fixtureText('7ef5563/leaks.json'),
    'ERR_UNKNOWN_FORMAT',
    /a result of leaks/,
  ],
  ['a backtrace', 'Call Trace:\n dump_stack+0x1/0x2\n', 'ERR_UNKNOWN_FORMAT', /a backtrace/],
  ['folded stacks', 'main;grow 100\n', 'ERR_UNKNOWN_FORMAT', /folded stacks/],
  [
    "a shell's error",
    'cat: /proc/allocinfo: Permission denied\n',
    'ERR_UNKNOWN_FORMAT',
    /an error in place of the file/,
  ],
  [
    'a journal in JSON',
    '{"MESSAGE":"a"}\n{"MESSAGE":"b"}\n',
    'ERR_UNKNOWN_FORMAT',
    /a log in JSON/,
  ],
  ['a binary journal', 'LPKSHHRH\0\0\0\0', 'ERR_UNKNOWN_FORMAT', /journalctl --file/],
  [
    'a log without a dump',
    '[ 1.000001] eth0: link is up\n',
    'ERR_UNKNOWN_FORMAT',
    /a log, but has no pprof/,
  ],
  [
    'free_calls',
    '$ cat /sys/kernel/slab/dentry/free_calls\n 1 f+0x1/0x2 age=1 pid=1\n',
    'ERR_UNKNOWN_FORMAT',
    /who freed/,
  ],
  [
    'a deep stack of kmemleak',
    `unreferenced object 0xff10 (size 8):\n${' f+0x1/0x2\n'.repeat(1025)}`,
    'ERR_LIMIT',
    /deeper than 1024/,
  ],
  [
    'a deep stack of SLUB',
    `1 f+0x1/0x2 age=1 pid=1\n${' f+0x1/0x2\n'.repeat(1025)}`,
    'ERR_LIMIT',
    /deeper than 1024/,
  ],
  ['xz', Buffer.from('fd377a585a0000', 'hex'), 'ERR_UNKNOWN_FORMAT', /xzcat/],
  ["another tool's JSON", '{"a": 1}', 'ERR_UNKNOWN_FORMAT', /not a trace-pages profile/],
  ['a header alone', 'allocinfo - version: 1.0\n', 'ERR_CORRUPT_INPUT', /holds no memory/],
  [
    'a cut gzip',
    gzipSync(fixtureText('memleak.txt')).subarray(0, 100),
    'ERR_CORRUPT_INPUT',
    /cut short/,
  ],
  [
    'noise',
    Buffer.from(Array.from({ length: 999 }, (_, index) => (index * 37) % 251)),
    'ERR_CORRUPT_INPUT',
    /not text/,
  ],
  [
    'a deep stack',
    `${' f+0x1/0x2\n'.repeat(1025)}nr_base_pages: 1\n`,
    'ERR_LIMIT',
    /line 1025: a stack is deeper than 1024/,
  ],
])('%s is refused with its cause', async (_, content, code, message) => {
  await expect(read(content)).rejects.toMatchObject({
    code,
    message: expect.stringMatching(message),
  });
});

describe('an endless stream is refused', () => {
  test.each([
    ['one line', 'nr_base_pages: 1\n', Buffer.alloc(4096, 'x'), /line 2 is longer than 65536/],
    ['text of no format', '', Buffer.from('hello\n'.repeat(999)), /is text, but not/],
    [
      'gzipped zeros',
      '',
      gzipSync(Buffer.alloc(2 ** 24)),
      /at most, uncompressed|500 times its size/,
    ],
  ])('%s', (_, start, repeated, message) =>
    expect(readProfile(endless(start, repeated))).rejects.toThrow(message),
  );
});
