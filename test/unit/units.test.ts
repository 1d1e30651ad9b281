import {
  formatBytes,
  formatCount,
  formatDuration,
  parseDuration,
  parseSize,
} from '../../src/support/units';

test.each([
  ['30s', 30_000],
  ['500ms', 500],
  ['1h30m', 5_400_000],
  ['1m500ms', 60_500],
  ['45', 45_000],
  ['0.25', 250],
  ['1.5d', 129_600_000],
])('the duration %s is %d ms', (text, milliseconds) => {
  expect(parseDuration(text, '--duration')).toBe(milliseconds);
});

test.each(['', 's', '1,5s', '-1s', '1h30', '30m1h', '1e3', '5 s', '5M', '1s1s', '9'.repeat(30)])(
  '"%s" is not a duration',
  (text) =>
    expect(() => parseDuration(text, '--duration')).toThrow(/--duration: .* is not a duration/),
);

test.each([
  ['4096', 4096],
  ['64MiB', 2 ** 26],
  ['512k', 2 ** 19],
  ['1.5 GB', 1.5 * 2 ** 30],
])('the size %s is %d bytes', (text, bytes) => expect(parseSize(text, '--size')).toBe(bytes));

test.each(['', '1.5', '1,5M', '-1', '0x10', '4 pages'])('"%s" is not a size', (text) => {
  expect(() => parseSize(text, '--size')).toThrow(/is not a size/);
});

test('amounts are rounded into the next unit rather than shown as 1024 or 60', () => {
  expect([1023, 2 ** 20 - 1, -1536].map(formatBytes)).toEqual(['1023 B', '1.0 MiB', '-1.5 KiB']);
  expect([999, 59_999, 5_400_000].map(formatDuration)).toEqual(['999ms', '1m', '1h30m']);
  expect([999, -123_456, 1_000_000].map(formatCount)).toEqual(['999', '-123,456', '1,000,000']);
});
