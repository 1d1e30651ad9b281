// The pages that only a hook shows, and interrupts, modules and OOM kills during a trace.
const { MIB } = require('../../support/profiles');
const { guestWith } = require('../guest');
const { isBuiltHere, PAGE, roomy } = require('../hardware');
const { warningsOf } = require('../warnings');

const IRQ_WORK_ENTRY = { x64: 'asm_sysvec_irq_work', arm64: 'el1h_64_irq' };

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

module.exports = (kernel) => {
  const guest = guestWith({ ...roomy(kernel), scenarios: ['gaps.all', 'stress.all'] });

  testGaps(guest);
  testStress(guest);

  // Only these have a CMA area.
  if (!isBuiltHere(kernel)) return;
  test('a CMA allocation appears at its size, and without hooks is reported missing', () => {
    const { cma } = guest.result('gaps.all');
    expectHeldThenFreed(cma, 3000 * PAGE);
    expect(warningsOf(cma.held)).toMatch(/contiguous allocations? went unrecorded/);
  });
};
