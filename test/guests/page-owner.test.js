const { compareOwners } = require('./compare-owners');
const { guestWith } = require('./guest');

describe('the reference kernel with page_owner on', () => {
  const guest = guestWith({ kernel: 'reference', boot: 'page_owner=on printk.time=1', scenarios: ['page-owner.mixedLoad'] });

  test('99.9% of held pages have the same owner, and at most 0.1% are ours alone', () => {
    const result = guest.result('page-owner.mixedLoad');
    const compared = compareOwners(guest.file, result);
    process.stderr.write(`against page_owner: ${JSON.stringify({ ...compared, migrated: result.migrated })}\n`);
    expect(compared.theirs).toBeGreaterThan(20_000);
    expect(result.migrated).toBeGreaterThan(1000);
    expect(compared.kinds).toEqual(expect.arrayContaining(['page-cache', 'anon', 'shmem', 'slab', 'page-table']));

    expect(compared.same / compared.theirs).toBeGreaterThanOrEqual(0.999);
    expect(compared.onlyOurs / compared.ours).toBeLessThanOrEqual(0.001);
    expect(result.accuracy.unwinding.disagreements).toBe(0);
  });
});
