const fc = require('fast-check');
const { KINDS } = require('../../dist/profile/model');
const { profileOf } = require('./profiles');

fc.configureGlobal({
  seed: Number(process.env.SEED ?? 1),
  numRuns: Number(process.env.RUNS ?? 150),
});

const FUNCTIONS = [
  '__alloc_pages',
  'kmalloc_trace',
  'shmem_fault',
  'ext4_read',
  'tcp_send',
  'drv.isra.0',
];

const frame = fc
  .record({
    name: fc.constantFrom(...FUNCTIONS),
    offset: fc.integer({ min: 0, max: 3 }),
    module: fc.constantFrom(undefined, undefined, 'xfs'),
    hasAddress: fc.boolean(),
  })
  .map(({ name, offset, module, hasAddress }) => {
    const start = module ? 0xffff_ffff_c000_0000n : 0xffff_ffff_8100_0000n;
    const address = start + BigInt(FUNCTIONS.indexOf(name) * 256 + offset);
    return { name, offset, size: 256, ...(module && { module }), ...(hasAddress && { address }) };
  });

const labels = fc.record({
  order: fc.integer({ min: 0, max: 3 }),
  pid: fc.integer({ min: 0, max: 3 }),
  comm: fc.oneof(
    fc.constantFrom('cc1', 'a;b c', '</script>', '\x1b[2J'),
    fc.string({ unit: 'grapheme', minLength: 1, maxLength: 4 }),
  ),
  kind: fc.constantFrom(...KINDS),
});

const sample = (pageSize) =>
  fc
    .record({
      stack: fc.array(frame, { minLength: 1, maxLength: 5 }),
      labels,
      held: fc.nat(2 ** 24),
      freed: fc.integer({ min: 1, max: 2 ** 24 }),
    })
    .map(({ held, freed, ...rest }) => ({
      ...rest,
      allocObjects: held + freed,
      allocBytes: (held + freed) * pageSize * 2 ** rest.labels.order,
      inuseObjects: held,
      inuseBytes: held * pageSize * 2 ** rest.labels.order,
    }));

const profileWith = (pageSize) =>
  fc.array(sample(pageSize), { maxLength: 30 }).map((samples) => profileOf(samples, { pageSize }));

const pageSizes = fc.constantFrom(4096, 16_384, 65_536);
const profile = pageSizes.chain(profileWith);
const twoProfiles = pageSizes.chain((size) => fc.tuple(profileWith(size), profileWith(size)));

module.exports = { fc, profile, twoProfiles };
