// The sizes of the maps, for machines that no test runs on. The layouts are the BPF object's own.
import { loadAddon, openBpfObject } from '../../src/tracer/bpf/addon';
import { layoutsOf } from '../../src/tracer/bpf/layouts';
import { settingsFrom } from '../../src/tracer/options';
import { makePlan } from '../../src/tracer/bpf/plan';
import { MIB } from '../support/profiles';

const GIB = 1024 * MIB;

(process.platform === 'linux' ? describe : describe.skip)('the plan', () => {
  let object;
  beforeAll(() => void (object = openBpfObject(loadAddon())));
  afterAll(() => object.close());

  function planFor(gib, cpus, options = {}, memory = [{ start: 0, end: (gib * GIB) / 4096 }]) {
    const machine = {
      pageSize: 4096,
      possibleCpus: cpus,
      presentCpus: cpus,
      memory,
      canRemember: true,
    };
    return makePlan(machine, layoutsOf(object), settingsFrom(options));
  }

  test.each([
    [2, 2],
    [24, 8],
    [256, 64],
    [1024, 256],
  ])(
    'for %d GiB and %d CPUs takes at most 0.2%% of RAM and 24 MiB, and estimates nothing',
    (gib, cpus) => {
      const { kernelBytes, frameShift } = planFor(gib, cpus);
      expect(kernelBytes).toBeLessThanOrEqual(0.002 * gib * GIB + 24 * MIB);
      expect([kernelBytes > (gib * GIB) / 512, frameShift]).toEqual([true, 0]);
    },
  );

  test('a hole takes no table', () => {
    const frames = GIB / 4096;
    const apart = [0, 1000].map((gib) => ({ start: gib * frames, end: (gib + 1) * frames }));
    expect(planFor(2, 2, {}, apart).capacities.owners).toBe(planFor(2, 2).capacities.owners);
  });

  test('under a limit it keeps as many frames as fit, and checks only frames that it keeps', () => {
    const plan = planFor(1024, 256, { maxMemory: 256 * MIB });
    expect([plan.frameShift, plan.kernelBytes <= 256 * MIB]).toEqual([4, true]);
    const { checkShift, frameShift } = planFor(1, 2, {
      maxMemory: 5 * MIB,
      maxStacks: 3000,
      maxSites: 4096,
    });
    expect(checkShift).toBeGreaterThanOrEqual(frameShift);
  });

  test('a limit that nothing fits is refused, with what it would take', () => {
    expect(() => planFor(2, 2, { maxMemory: MIB })).toThrow(
      /needs at least 2\d\.\d MiB.*--max-memory/,
    );
  });

  test.each([1, 24, 1024])('the spot check of %d GiB looks at 32,768 to 65,536 frames', (gib) => {
    const checked = (gib * GIB) / 4096 / 2 ** planFor(gib, 2).checkShift;
    expect([checked > 32_768, checked <= 65_536]).toEqual([true, true]);
  });

  test.each([
    [{}, 0, 4],
    [{ lanes: 3 }, 2, 4],
    [{ lanes: 6, allocator: 'slab' }, 10, 5],
    [{ hooks: false }, 0, 0],
  ])('with %j no two lanes share a worker', (options, relief, hooks) => {
    const { reliefWorkers, hookWorkers, capacities } = planFor(2, 2, options);
    const expected = Array.from({ length: relief + hooks }, (_, index) => 4 + index);
    expect([...reliefWorkers, ...hookWorkers]).toEqual(expected);
    expect([hookWorkers.length, capacities.workers]).toEqual([hooks, 4 + expected.length]);
  });
});
