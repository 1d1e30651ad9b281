// The names of functions, modules and cgroups, where they are hidden, replaced or too many.
const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');
const { roomy } = require('../hardware');
const { warningsOf } = require('../warnings');

module.exports = (kernel) => {
  const guest = guestWith({
    ...roomy(kernel),
    scenarios: [
      'slab.withoutHooks',
      'confinement.hiddenPointers',
      'confinement.cgroupV2',
      'confinement.withoutSyslog',
      'stress.moduleReplaced',
      'stress.manyCgroups',
      'stress.faultsInPrograms',
    ],
  });

  test('the filter takes descendants, and a removed cgroup keeps its name', () => {
    expect(guest.result('confinement.cgroupV2')).toMatchObject({
      cgroups: ['/pod/app'],
      allocBytes: 16 * MIB,
    });
  });

  test('without the hooks, what was given to kfree_rcu is marked, for every task', () => {
    const phantoms = guest.result('slab.withoutHooks');
    expect(phantoms).toContain('tp-other no');
    expect(phantoms.filter((each) => !each.endsWith(' no'))).toEqual([]);
  });

  test('without CAP_SYSLOG, kinds still filter, and each stack starts at its own caller', () => {
    const { inuseBytes, owners } = guest.result('confinement.withoutSyslog');
    expect([inuseBytes, owners]).toEqual([64 * MIB, ['shmem_alloc_folio']]);
  });

  test("a module that is replaced by another build does not keep the first one's build id", () => {
    const { first, same, rebuilt } = guest.result('stress.moduleReplaced');
    expect([first, same, rebuilt]).toEqual([
      expect.stringMatching(/^[0-9a-f]{40}$/),
      first,
      'none',
    ]);
  });

  test('the unwind cache never reads above the interrupt stack, which would be slow', () => {
    expect(guest.result('stress.faultsInPrograms')).toEqual({ faults: 0, pages: 500 });
  });

  test('names that found no room are counted and warned of', () => {
    const result = guest.result('stress.manyCgroups');
    expect(result.nameless).toBeGreaterThan(400);
    expect(result.accuracy.lostNames).toBeGreaterThanOrEqual(result.nameless);
    expect(warningsOf(result)).toMatch(/lacks the name of a function or a cgroup/);
  });

  test('with kptr_restrict=2 it counts, and says why there are no names', () => {
    const { stderr, named, allocBytes } = guest.result('confinement.hiddenPointers');
    expect(allocBytes).toBeGreaterThanOrEqual(16 * MIB);
    expect(named).toEqual([]);
    expect(stderr).toContain('kernel.kptr_restrict is 2');
  });
};
