// The slab objects that no tracepoint shows.
const { guestWith } = require('../guest');
const { roomy } = require('../hardware');

module.exports = (kernel) => {
  const guest = guestWith({ ...roomy(kernel), scenarios: ['slab.silentPaths'] });

  test('slab objects allocated and freed in bulk are counted, under their cache', () => {
    expect(guest.result('slab.silentPaths').bulk).toEqual({
      allocObjects: 400,
      allocBytes: 400 * 512,
      inuseObjects: 100,
      inuseBytes: 100 * 512,
    });
  });

  test('objects given to kfree_rcu are no leak, and no cached stack is wrong', () => {
    const { rcu, accuracy } = guest.result('slab.silentPaths');
    expect(rcu).toMatchObject({ allocObjects: 3000, allocBytes: 3000 * 192, inuseObjects: 0 });
    expect(accuracy).toMatchObject({ blindSpots: [], unwinding: { disagreements: 0 } });
    expect(accuracy.unwinding.remembered).toBeGreaterThan(3000);
  });
};
