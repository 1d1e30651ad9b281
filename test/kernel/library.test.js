const { execFile } = require('node:child_process');
const fs = require('node:fs');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { promisify } = require('node:util');
const { ROOT } = require('../support/cli');
const { describeKernel, managed } = require('../support/kernel');
const { MIB } = require('../support/profiles');
const { expectInUse } = require('../support/stated-error');

const runNode = (...args) =>
  promisify(execFile)(process.execPath, args, { cwd: ROOT, env: process.env });

describeKernel('the library', () => {
  const start = managed();

  test('two tracers run at once, and stopping one leaves the other', async () => {
    const workload = await start.workload('tp-two');
    const options = { pid: workload.pid, kind: 'shmem' };
    const first = await start.tracer(options);
    await workload.run('shmem 8');
    const second = await start.tracer({ ...options, unwind: 'check' });
    await workload.run('shmem 16');
    expectInUse(await first.snapshot(), {}, 24 * MIB);
    await first.stop();
    await workload.run('shmem 4');
    const profile = await second.snapshot();
    expectInUse(profile, {}, 20 * MIB);
    expect(profile.accuracy.unwinding.disagreements).toBe(0);
    for (const { stack } of profile.samples)
      expect(stack[0].name).toMatch(/^__alloc_(frozen_)?pages/);
  });

  test('stop waits for a snapshot, can be repeated, and closes every descriptor', async () => {
    const descriptors = () => fs.readdirSync('/proc/self/fd').length;
    const before = descriptors();
    const tracer = await start.tracer();
    const snapshots = [tracer.snapshot(), tracer.snapshot()];
    await Promise.all([tracer.stop(), tracer[Symbol.asyncDispose]()]);
    for (const snapshot of snapshots) expect((await snapshot).source).toBe('trace');
    await expect(tracer.snapshot()).rejects.toMatchObject({ code: 'ERR_STOPPED' });
    expect(descriptors()).toBe(before);
  });

  test('a snapshot does not block the event loop', async () => {
    // Less the time spent waiting for a CPU, so that a busy machine makes no difference.
    const ownTime = () => {
      const [, waitingNs] = fs.readFileSync('/proc/thread-self/schedstat', 'utf8').split(' ');
      return performance.now() - waitingNs / 1e6;
    };
    const tracer = await start.tracer();
    let [last, longest, isDone] = [ownTime(), 0, false];
    void tracer.snapshot().finally(() => (isDone = true));
    while (!isDone) {
      await nextTurn();
      [longest, last] = [Math.max(longest, ownTime() - last), ownTime()];
    }
    // This tells blocking from not blocking. How short the stalls are is for the benchmark.
    expect(longest).toBeLessThan(1000);
  });

  test('a snapshot is dated by the present, after the clock has been set', async () => {
    const tracer = await start.tracer();
    const before = await tracer.snapshot();
    const [now, stepMs] = [Date.now, 7_200_000];
    const clock = jest.spyOn(Date, 'now').mockImplementation(() => now() + stepMs);
    const after = await tracer.snapshot().finally(() => clock.mockRestore());
    expect(Math.round((after.startTime - before.startTime) / 60_000)).toBe(120);
    expect(after.traceId).toBe(before.traceId);
  });

  test('import works, prints nothing, and a forgotten tracer does not keep the process alive', async () => {
    const script = `
      import { PageTracer, encodePprof } from 'trace-pages';
      const bytes = await encodePprof(await (await PageTracer.start()).snapshot());
      process.exitCode = bytes[0] === 0x1f && process.listenerCount('SIGINT') === 0 ? 0 : 3;`;
    expect(await runNode('--input-type=module', '-e', script)).toEqual({ stdout: '', stderr: '' });
  });

  test('require does not load the addon', async () => {
    const script =
      "require('trace-pages'); Object.keys(require.cache).some((path) => path.endsWith('.node'))";
    expect((await runNode('-p', script)).stdout).toBe('false\n');
  });

  test('workers can trace, and one that is terminated in a snapshot leaves nothing open', async () => {
    const { stdout } = await runNode('test/kernel/in-workers.js');
    expect(JSON.parse(stdout)).toEqual({ sawAllocations: [true, true], bpfDescriptors: 0 });
  });
});
