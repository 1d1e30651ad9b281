// No false alarm and no missed leak on a busy host. `npm run bench -- verdicts` counts them over many runs.
const { explain } = require('../..');
const { runCli, scratchFolder } = require('../support/cli');
const { describeKernel, expectWithin } = require('../support/kernel');
const { growthOfKernel, isTheLeak, LEAK_BYTES_PER_HOUR } = require('../support/steady-loads');
const { LOADS, startLeak } = require('../support/steady-loads');

const WATCH_MS = 12_000;

describeKernel('under a steady load', () => {
  const running = [];
  const start = async (starting) => void running.push(await starting);
  // Before their folder is removed.
  afterEach(() => Promise.all(running.splice(0).map((each) => each.stop())));
  const scratch = scratchFolder();

  test.each(Object.keys(LOADS))(
    '%s is no finding, and a leak beside it is the only one',
    async (name) => {
      await start(LOADS[name](scratch()));
      const healthy = await explain({ duration: WATCH_MS });
      expect(healthy.gaps.map(({ missing }) => missing)).not.toContain('steady growth');
      expect(growthOfKernel(healthy)).toEqual([]);

      await start(startLeak());
      const found = growthOfKernel(await explain({ duration: WATCH_MS }));
      expect(found.map((finding) => isTheLeak(finding) || finding.text)).toEqual([true]);
      expectWithin(found[0].bytesPerHour, LEAK_BYTES_PER_HOUR, 0.25);
    },
  );

  test('leaks finds the leak among short processes, with its pid, and takes a queue for none', async () => {
    await start(LOADS['short processes'](scratch()));
    await start(LOADS['a queue of fixed length']());
    await start(startLeak());
    const flags = ['--allocator', 'all', '--duration', '15s', '--format', 'json'];
    const { leaks, others, accuracy } = JSON.parse((await runCli(['leaks', ...flags])).stdout);
    expect(accuracy.overflowBytes).toBe(0);
    const ofSlab = (list, task) =>
      list.filter(({ comm, kind }) => comm === task && kind === 'slab');
    expect(ofSlab(leaks, 'tp-leaks')[0].pid).toBe(String(running.at(-1).pid));
    const isOfPipe = ({ name, bytesPerHour }) =>
      name === 'alloc_pipe_info' && bytesPerHour > 100 * 2 ** 20;
    expect(ofSlab(leaks, 'tp-queue').filter(isOfPipe)).toEqual([]);
    expect(ofSlab(others, 'tp-queue').map(({ name }) => name)).toContain('alloc_pipe_info');
  });
});
