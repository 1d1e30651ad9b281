import { FORMATS } from '../../src/export/render';
import { sum } from '../../src/profile/values';
import { fc, profile } from '../support/arbitraries';
import { profileOf, sampleOf } from '../support/profiles';
import { renderText, sumOf } from '../support/rendered';

test('stacks, folded and json carry the total, whatever the page size', async () => {
  await fc.assert(
    fc.asyncProperty(profile, async (ours) => {
      const total = sum(ours.samples);
      const pages = sumOf(await renderText(ours, 'stacks'), /^nr_base_pages: (\d+)$/gm);
      expect(pages * ours.pageSize).toBe(total.inuseBytes);
      expect(sumOf(await renderText(ours, 'folded'), / (\d+)$/gm)).toBe(total.inuseBytes);
      const json = JSON.parse(await renderText(ours, 'json'));
      expect([json.version, json.totals, sum(json.samples)]).toEqual([1, total, total]);
    }),
  );
});

test('stacks is the text of show_stacks, largest first', async () => {
  const stack = [
    { name: 'alloc_pages', offset: 0x1a, size: 0x200 },
    { name: 'ring_fill', offset: 0, size: 0x40, module: 'nic' },
  ];
  const samples = [
    sampleOf('small', {}, 65_536),
    { ...sampleOf('x', { comm: 'a' }, 131_072), stack },
    { ...sampleOf('x', { comm: 'b' }, 65_536), stack },
    sampleOf('freed', {}, 0, 65_536),
  ];
  expect(await renderText(profileOf(samples, { pageSize: 65_536 }), 'stacks')).toBe(
    ' alloc_pages+0x1a/0x200\n ring_fill+0x0/0x40 [nic]\nnr_base_pages: 3\n\n small\nnr_base_pages: 1\n\n',
  );
});

test('the summary names owners outside the allocator, and accounts for the rows it hides', async () => {
  const samples = [1, 2, 3].map((n) =>
    sampleOf(`alloc_pages owner${n}`, { kind: 'other' }, n * 2 ** 20),
  );
  const text = await renderText(profileOf(samples), 'top', { top: 1 });
  expect(text).toContain('In use: 6.0 MiB in 1,536 allocations.');
  expect(text).toContain('Not explained by /proc/meminfo: other 6.0 MiB.');
  expect(text).toMatch(/^3\.0 MiB +50\.0% +768 .* owner3\n3\.0 MiB .* \(2 more\)$/m);
});

test.each(FORMATS.filter((format) => format !== 'pprof'))(
  '%s lets no escape code through',
  async (format) => {
    const name = 'a\x1b[2J\x9b\r\u202eb';
    const samples = [sampleOf(name, { comm: name }, 4096)];
    const text = await renderText(profileOf(samples, { host: name, failures: samples }), format);
    for (const character of '\x1b\x9b\r\u202e') expect(text).not.toContain(character);
  },
);

test('a semicolon in a name does not make a folded frame', async () => {
  const text = await renderText(
    profileOf([sampleOf('leaf root', { comm: 'a;b\n' }, 4096)]),
    'folded',
  );
  expect(text).toBe('a\\x3bb\\x0a;root;leaf 4096\n');
});
