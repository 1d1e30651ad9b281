import { isUtf8 } from 'node:buffer';
import fs from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { encodePprof, readProfile } from '../../src';
import { ownerIndex } from '../../src/profile/owner';
import { pprof } from '../../src/profile/storage/generated/profile';
import { sum } from '../../src/profile/values';
import { fc, profile } from '../support/arbitraries';
import { scratchFolder } from '../support/cli';
import { goPprof, readWithGo, readWithPprofFormat } from '../support/pprof-readers';
import { profileOf, sampleOf } from '../support/profiles';

const scratch = scratchFolder();
const idsOf = (entries) => entries.map((entry) => Number(entry.id));
const oneTo = (entries) => entries.map((_, index) => index + 1);

test('another reader finds every sample, in tables that suit Parca, Alloy and speedscope', async () => {
  await fc.assert(
    fc.asyncProperty(profile, async (ours) => {
      const { message, samples, addresses } = readWithPprofFormat(await encodePprof(ours));
      expect(samples).toEqual(
        ours.samples.map((sample) => ({
          values: [sample.allocObjects, sample.allocBytes, sample.inuseObjects, sample.inuseBytes],
          names: sample.stack.slice(ownerIndex(sample.stack)).map((frame) => frame.name),
          labels: { ...sample.labels },
        })),
      );
      for (const table of [message.location, message.function, message.mapping])
        expect(idsOf(table)).toEqual(oneTo(table));
      expect(message.location.every((location) => location.line.length > 0)).toBe(true);
      expect(new Set(addresses).size).toBe(addresses.length);
      const real = ours.samples.flatMap((sample) =>
        sample.stack.flatMap((frame) => frame.address ?? []),
      );
      expect(addresses).toEqual(expect.arrayContaining(real));
    }),
  );
});

test('go tool pprof agrees on the totals, keeps a label of 0, and charges the owner', async () => {
  const ours = profileOf([
    sampleOf('__alloc_pages_noprof alloc_pages drv_probe main', { order: 0 }, 8192, 2 ** 42),
  ]);
  fs.writeFileSync(scratch('p.pb.gz'), await encodePprof(ours));
  const { totals, raw } = readWithGo(scratch('p.pb.gz'));
  expect(totals).toEqual(Object.values(sum(ours.samples)));
  expect(raw).toContain(
    'alloc_objects/count alloc_space/bytes inuse_objects/count inuse_space/bytes[dflt]',
  );
  expect(raw).toContain('PeriodType: space bytes');
  expect(raw).toMatch(/order:\[0/);
  expect(goPprof('-top', scratch('p.pb.gz'))).toMatch(/^ +8kB +100% .* drv_probe$/m);
});

const inlined = (...names) =>
  names.map((name, line) => ({ function: name, file: 'f.c', line: line + 1 }));

test.each([
  [
    'inside the reclaim of another allocation',
    sampleOf(
      '__alloc_pages zs_malloc zram_write shrink_node __alloc_pages vma_alloc_folio do_anonymous_page',
      {},
      4096,
    ).stack,
    'zs_malloc',
  ],
  [
    'with functions inlined into it',
    [
      {
        name: 'probe',
        address: 0xffffffff81000010n,
        offset: 16,
        source: inlined('kzalloc', 'ring_create', 'probe'),
      },
      { name: 'main' },
    ],
    'probe',
  ],
])(
  'an owner %s is the same for us, pprof and a viewer that knows no drop_frames',
  async (_, stack, owner) => {
    const ours = profileOf([{ ...sampleOf('x', { kind: 'other' }, 4096), stack }]);
    const bytes = await encodePprof(ours);
    fs.writeFileSync(scratch('p.pb.gz'), bytes);
    expect([
      stack[ownerIndex(stack)].name,
      /^ +4kB +100% .* (\S+)$/m.exec(goPprof('-top', scratch('p.pb.gz')))[1],
      readWithPprofFormat(bytes).samples[0].names[0],
    ]).toEqual([owner, owner, owner]);
    expect((await readProfile(bytes)).samples).toEqual(ours.samples);
  },
);

test('a made-up frame has the same address in every file', async () => {
  const addressOf = async (...samples) =>
    readWithPprofFormat(await encodePprof(profileOf(samples))).addresses.at(-1);
  const overflow = sampleOf('[overflow]', {}, 4096);
  expect(await addressOf(sampleOf('other', {}, 4096), overflow)).toBe(await addressOf(overflow));
});

test('a snapshot has no duration', async () => {
  const traced = profileOf([], { durationMs: 1500 });
  const durationOf = async (options) =>
    Number(readWithPprofFormat(await encodePprof(traced, options)).message.durationNanos);
  expect([await durationOf(), await durationOf({ snapshot: true })]).toEqual([1.5e9, 0]);
});

test('half a surrogate pair becomes valid UTF-8', async () => {
  const bytes = await encodePprof(profileOf([sampleOf('f', { comm: 'a\ud83d' }, 4096)]));
  expect(pprof.Profile.decode(gunzipSync(bytes)).stringTable.every(isUtf8)).toBe(true);
});

test.each([
  ['a negative value', sampleOf('f', {}, -4096)],
  ['a fraction', sampleOf('f', {}, 100)],
  ['an empty stack', { ...sampleOf('f', {}, 4096), stack: [] }],
])('%s is refused', async (_, sample) => {
  await expect(encodePprof(profileOf([sample]))).rejects.toMatchObject({
    code: 'ERR_INVALID_PROFILE',
  });
});
