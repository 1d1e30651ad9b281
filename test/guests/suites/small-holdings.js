const { categoryIn, expectWhole, partIn } = require('../../support/accounts');
const { expectWithin } = require('../../support/kernel');
const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');
const { textsOf, TOLERANCE } = require('../planted-leaks');

module.exports = (kernel) => {
  const guest = guestWith({
    kernel,
    memory: '2G',
    built: [],
    scenarios: ['holdings.manySmall', 'holdings.longNames', 'holdings.mergedCache'],
  });

  test.each([
    ['shmem', 'deleted files /run/spool/upload-* held by tp-spool', 112],
    ['shmem', 'memfd:frame-* held by tp-frames', 96],
    ['vmalloc', 'BPF maps flows_* held by tp-maps', 96],
    ['page-cache', 'files that cannot be dropped', 128],
  ])('%s has %s at its size, and a finding', (category, name, mib) => {
    const explanation = guest.result('holdings.manySmall');
    expectWhole(explanation);
    expectWithin(partIn(explanation, category, name).bytes, mib * MIB, TOLERANCE);
    expect(explanation.findings.map(({ part }) => part)).toContain(name);
  });

  test('an empty per-CPU map takes its buckets, and is no finding', () => {
    const explanation = guest.result('holdings.manySmall');
    const parts = explanation.categories.flatMap((category) => category.parts);
    const bytes = parts.filter(({ name }) => name.includes('tp-empty')).map((part) => part.bytes);
    expectWithin(bytes[0], 16 * MIB, TOLERANCE);
    expect([bytes.length, textsOf(explanation)]).toEqual([
      1,
      expect.not.stringContaining('tp-empty'),
    ]);
  });

  test('negative dentries are counted with their long names', () => {
    const { takenBytes, explanation } = guest.result('holdings.longNames');
    expect(takenBytes).toBeGreaterThan(2 * partIn(explanation, 'slab', 'dentry').bytes);
    const { bytes } = explanation.findings.find(({ text }) => /negative dentries/.test(text));
    expectWithin(bytes, takenBytes, TOLERANCE);
  });

  test('a merged cache goes by the name that the leaking function uses', () => {
    const explanation = guest.result('holdings.mergedCache');
    const { text, part, verdict } = explanation.findings.find(({ stack }) =>
      /^(ep_insert|do_epoll_ctl)/.test(stack?.[0]),
    );
    // Its holder is out of sight.
    expect(verdict).toBeUndefined();
    expect(text).toMatch(/^The slab cache eventpoll_epi, which is shared with /);
    expect(categoryIn(explanation, 'slab').parts.map(({ name }) => name)).toContain(part);
  });
};
