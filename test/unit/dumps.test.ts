import { gzipSync } from 'node:zlib';
import { readProfile, TracePagesError } from '../../src';
import { FORMATS } from '../../src/export/render';
import { frameText } from '../../src/profile/identity';
import { fc } from '../support/arbitraries';
import { DUMPS, fixturePath, fixtureText, PAGE } from '../support/fixtures';
import { totalOf } from '../support/profiles';
import { renderBytes } from '../support/rendered';

const read = (content, options) => readProfile(Buffer.from(content), options);
const stacksOf = (profile) =>
  profile.samples.map((sample) => `${sample.inuseBytes} ${sample.stack.map(frameText)}`);
const eachLine = (change) => (text) =>
  text.replace(/^.*\n/gm, (line) => `${change(line.slice(0, -1))}\n`);

const HARMLESS = {
  gzip: gzipSync,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  'CR alone': (text) => text.replaceAll('\n', '\r'),
  'a BOM': (text) => `\ufeff${text}`,
  'UTF-16': (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'big-endian UTF-16 without a BOM': (text) => Buffer.from(text, 'utf16le').swap16(),
  'a legacy code page': (text) => Buffer.from(text.replace(/^ /gm, '\u00a0'), 'latin1'),
  indentation: eachLine((line) => `\t  ${line}`),
  'no indentation': eachLine((line) => line.trim()),
  quoting: eachLine((line) => `> > ${line}`),
  colours: eachLine((line) => `\x1b[01;31m${line}\x1b[0m`),
  'double spacing': eachLine((line) => `${line}\n`),
  'no blank lines': (text) => text.replaceAll('\n\n', '\n'),
  'prompts around it': (text) => `root@host:~# cat /proc/x | head -n 99\n${text}root@host:~# \n`,
  'wrapping by mail': eachLine((line) =>
    line.replace(/(.{30,72}) (?=.)/g, (part, start) => (line.length > 72 ? `${start}\n` : part)),
  ),
  'wrapping by a terminal': eachLine((line) => line.replace(/.{80}(?=.)/g, '$&\n')),
};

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

  test('is the same in chunks of any size', async () => {
    const [expected, crlf] = [stacksOf(await read(text)), Buffer.from(HARMLESS.CRLF(text))];
    await fc.assert(
      fc.asyncProperty(
        fc.integer({ min: 1, max: 700 }),
        fc.constantFrom(Buffer.from(text), crlf),
        async (size, whole) => {
          async function* chunks() {
            for (let at = 0; at < whole.length; at += size) yield whole.subarray(at, at + size);
          }
          expect(stacksOf(await readProfile(chunks()))).toEqual(expected);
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
    const edit = fc.tuple(
      fc.nat(text.length),
      fc.nat(30),
      fc.oneof(
        fc.string({ unit: 'binary', maxLength: 4 }),
        fc.constantFrom('\n', '9'.repeat(20), '-', '...\n', ' '),
      ),
    );
    await fc.assert(
      fc.asyncProperty(
        fc.array(edit, { minLength: 1, maxLength: 6 }),
        fc.constantFrom(...FORMATS),
        async (edits, format) => {
          const mangled = edits.reduce(
            (soFar, [at, removed, added]) => soFar.slice(0, at) + added + soFar.slice(at + removed),
            text,
          );
          const profile = await read(mangled).catch((error) =>
            expect(error).toBeInstanceOf(TracePagesError),
          );
          if (!profile) return;
          expect(profile.samples.length).toBeGreaterThan(0);
          await renderBytes(profile, format);
        },
      ),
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
    const lines = fixtureText('page_owner-6.12.txt').repeat(2).split('\n');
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
  async function* endless(start, repeated) {
    yield Buffer.from(start);
    for (;;) yield repeated;
  }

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
