const { execFile } = require('node:child_process');
const fs = require('node:fs');
const { promisify } = require('node:util');
const { ROOT } = require('../support/cli');
const { describeKernel, managed } = require('../support/kernel');
const { MIB, totalOf } = require('../support/profiles');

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
    expect(totalOf(await first.snapshot()).inuseBytes).toBe(24 * MIB);
    await first.stop();
    await workload.run('shmem 4');
    const profile = await second.snapshot();
    expect(totalOf(profile).inuseBytes).toBe(20 * MIB);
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

  test('timers run while a snapshot is taken', async () => {
    const tracer = await start.tracer();
    let turns = 0;
    const turn = () => turns >= 0 && ++turns && setImmediate(turn);
    turn();
    await tracer.snapshot();
    expect(turns).toBeGreaterThan(10);
    turns = -1;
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
