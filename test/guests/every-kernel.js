// The tests that each of the kernels must pass.
const { MIB } = require('../support/profiles');

const PAGE = 4096; // On x86-64. A test that also runs on arm64 asks its guest.
const IRQ_WORK_ENTRY = { x64: 'asm_sysvec_irq_work', arm64: 'el1h_64_irq' };
const NO_BACKGROUND_COMPACTION =
  'sysctl.vm.compaction_proactiveness=0 sysctl.vm.watermark_boost_factor=0';
// Compaction only has work in a zone that is nearly full, so the movable one is small. A kernel
// placed at random might lie in it.
const SMALL_MOVABLE_ZONE = `nokaslr movablecore=512M ${NO_BACKGROUND_COMPACTION}`;
// A 1 GiB page is set aside at boot, so that nothing else lies in its place when a test wants one.
const ROOMY = { memory: '2560M', boot: `${SMALL_MOVABLE_ZONE} hugepagesz=1G hugepages=1` };
// Small enough for a load to fill the movable zone.
const SNUG = { boot: `nokaslr movablecore=256M ${NO_BACKGROUND_COMPACTION}` };
const warningsOf = (result) => result.accuracy.warnings.join('\n');

function expectHeldThenFreed({ held, freed }, bytes) {
  expect([held.inuseBytes, held.allocBytes]).toEqual([bytes, bytes]);
  expect([freed.inuseBytes, freed.allocBytes]).toEqual([0, bytes]);
}

function testGaps(guest) {
  const gaps = () => guest.result('gaps.all');

  test('an unaccounted vmalloc appears at its size, with or without hooks', () => {
    // vmalloc also keeps a pointer to each page, in pages of its own.
    const { held, freed } = gaps().vmalloc;
    expectHeldThenFreed({ held, freed }, 8192 * (guest.pageSize + 8));
    expectHeldThenFreed({ held: held.without, freed: freed.without }, 8192 * (guest.pageSize + 8));
    expect(warningsOf(held)).toBe('');
  });

  test('a partly filled bulk array counts no page twice', () => {
    const { bulk, earlier } = gaps().partlyFilled;
    expect([bulk.allocObjects, bulk.inuseObjects, earlier.inuseObjects]).toEqual([301, 301, 100]);
  });

  test('a 1 GiB page appears as one allocation, and without hooks is reported missing', () => {
    expectHeldThenFreed(gaps().gigantic, 1024 * MIB);
    expect(gaps().gigantic.held.inuseObjects).toBe(1);
    expect(warningsOf(gaps().gigantic.held)).toMatch(
      /^About [\d.]+ [GM]iB .* gigantic pages are not seen/,
    );
    expect(gaps().gigantic.held.accuracy.inuseError.missing.most).toBeGreaterThanOrEqual(
      1024 * MIB,
    );
  });

  test("compaction leaves each stack's total and age, and without hooks is reported", () => {
    const { migrated, before, after, without, oldShmemBytes } = gaps().compaction;
    expect(migrated).toBeGreaterThan(1000);
    expect(after.stacks).toEqual(before.stacks);
    expect([after.shmem.inuseBytes, oldShmemBytes]).toEqual([64 * MIB, 64 * MIB]);
    expect(after.accuracy).toMatchObject({ accurate: true, blindSpots: [] });

    const lostPages = (64 * MIB - without.shmem.inuseBytes) / guest.pageSize;
    expect(lostPages).toBeGreaterThan(0);
    expect(without.accuracy.migrationsNotFollowed).toBeGreaterThanOrEqual(lostPages);
    expect(warningsOf(without)).toMatch(/migrated without being followed/);
  });
}

function testStress(guest) {
  const stress = () => guest.result('stress.all');

  test("a leak in a module's init code is named after the module has gone", () => {
    const { frames, bytes, buildId } = stress().moduleLeak;
    expect(bytes).toBe(2 * 32 * guest.pageSize);
    for (const frame of frames)
      expect(frame).toMatch(/^(leaky_init|init_module)\+0x\w+\/0x\w+ \[leaky\]$/);
    expect(buildId).toMatch(/^[0-9a-f]{40}$/);
  });

  test("an interrupt's stack ends at its entry, and is not charged to the task", () => {
    const { soft, hard } = stress().interrupts;
    expect(soft).toEqual({
      pages: 300,
      tasks: ['[interrupt]'],
      roots: [expect.stringMatching(/softirq/)],
    });
    expect(hard).toEqual({
      pages: 200,
      tasks: ['[interrupt]'],
      roots: [IRQ_WORK_ENTRY[guest.architecture]],
    });
  });

  test('a failed allocation adds nothing', () => {
    const { succeeded, allocObjects, inuseBytes } = stress().failedAllocation;
    expect(succeeded).toBeLessThan(4096);
    expect([allocObjects, inuseBytes]).toEqual([succeeded, 0]);
  });

  test('a CPU that goes offline keeps its counts', () => {
    const { whileOffline, afterwards } = stress().cpuOffline;
    expect(whileOffline).toMatchObject({ allocBytes: 7 * MIB, inuseBytes: 7 * MIB });
    expect(afterwards).toMatchObject({ allocBytes: 10 * MIB, inuseBytes: 10 * MIB });
  });

  test('an OOM kill frees what its victim held', () => {
    const { signal, kills, allocBytes, inuseBytes } = stress().outOfMemory;
    expect([signal, kills]).toEqual(['SIGKILL', 1]);
    expect(allocBytes).toBeGreaterThan(64 * MIB);
    expect(inuseBytes).toBeLessThan(MIB);
  });

  test('through all of it, nothing is lost silently and no cached stack is wrong', () => {
    const { unwinding, seenShare, blindSpots } = stress().accuracy;
    expect([unwinding.disagreements, stress().disagreement, blindSpots]).toEqual([0, [], []]);
    expect(seenShare).toBeGreaterThan(0.999);
    expect(unwinding.remembered).toBeGreaterThan(10_000);
  });
}

function testSlab(guest) {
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
}

function testCgroup(guest, scenario) {
  test(`${scenario}: the filter takes descendants, and a removed cgroup keeps its name`, () => {
    expect(guest.result(scenario)).toMatchObject({ cgroups: ['/pod/app'], allocBytes: 16 * MIB });
  });
}

function testIncidents(guest) {
  test('the tracer is told of an OOM kill with its victim, and of a failed allocation', () => {
    const { told, pid } = guest.result('incidents.both');
    // Older kernels give only the pid.
    expect(told).toEqual([
      expect.stringMatching(`^the OOM killer ended (pid ${pid}|sleep \\(pid ${pid}\\))$`),
      'a page allocation failed',
    ]);
  });
}

function testPidNamespace(guest) {
  test("--pid goes by the tracer's own pid namespace", () => {
    const { pids, inuseBytes } = guest.result('confinement.pidNamespace');
    expect([pids, inuseBytes]).toEqual([[expect.any(Number)], 16 * MIB]);
    expect(pids[0]).toBeLessThan(10);
  });
}

module.exports = {
  PAGE,
  ROOMY,
  SMALL_MOVABLE_ZONE,
  SNUG,
  expectHeldThenFreed,
  testCgroup,
  testGaps,
  testIncidents,
  testPidNamespace,
  testSlab,
  testStress,
  warningsOf,
};
