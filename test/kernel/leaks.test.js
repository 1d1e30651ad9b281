const { setTimeout: sleep } = require('node:timers/promises');
const { startCli } = require('../support/cli');
const { fixtureText } = require('../support/fixtures');
const { lostFields } = require('../support/json-shape');
const { describeKernel, expectWithin, managed, pageSize } = require('../support/kernel');
const { MIB } = require('../support/profiles');

const SECONDS = 12;
const TICK_MS = 50;

describeKernel('leaks', () => {
  const start = managed();

  /** Churn, a cache that fills and a burst that stays. A leak has the same stack as the churn.
   * None of their pages can move, which would take them out of a trace that has no hooks. */
  async function watch(leaks, ...flags) {
    const [churn, rest] = [await start.workload('tp-leaks'), await start.workload('tp-leaks')];
    const cli = startCli(['leaks', '-d', `${SECONDS}s`, '--comm', 'tp-leaks', ...flags]);
    await cli.tracing();
    let [isDone, ticks] = [false, 0];
    void cli.done.then(() => (isDone = true));
    for (
      const started = performance.now();
      !isDone;
      await sleep(Math.max(0, started + ++ticks * TICK_MS - performance.now()))
    ) {
      await churn.run('pipe 2', 'unpipe', ...(leaks ? [`leak ${leaks}`] : []));
      if (ticks % 4 === 0 && ticks * TICK_MS < 400 * SECONDS) await rest.run('ring 1');
      if (ticks * TICK_MS === 600 * SECONDS) await rest.run('vector 32');
    }
    return cli.done;
  }

  test('a slow leak under churn 100 times its rate ranks first, at its rate', async () => {
    const pages = Math.max(1, Math.floor((2 * MIB) / 100 / pageSize()));
    const report = JSON.parse((await watch(pages, '--format', 'json')).stdout);
    const { leaks, others } = report;
    expect(lostFields(JSON.parse(fixtureText('7ef5563/leaks.json')), report)).toEqual([]);
    expect(leaks[0]).toMatchObject({ kind: 'pipe', comm: 'tp-leaks', verdict: 'leak' });
    expect(leaks[0].stack.map((frame) => frame.name)).toContain('ksys_write');
    expectWithin(leaks[0].bytesPerHour, (pages * pageSize() * 3_600_000) / TICK_MS, 0.2);
    expect(leaks[0].oldestAgeMs).toBeGreaterThanOrEqual(5000);
    const isOfRest = ({ stack, kind }) =>
      kind !== 'slab' && stack.some(({ name }) => /^(packet_set_ring|do_writev)/.test(name));
    expect(leaks.filter(isOfRest)).toEqual([]);
    // Which other verdict each gets depends on when the snapshots fall. The tests of trends cover that.
    expect(others.filter(isOfRest)).toHaveLength(2);
  });

  test('the same churn alone reports none', async () => {
    const { status, stdout } = await watch(0);
    expect([status, stdout]).toEqual([0, expect.stringMatching(/^No leak found/m)]);
  });

  test('a trace that is cut too short says so, and does not claim that there is none', async () => {
    const cli = startCli(['leaks']);
    await cli.tracing();
    cli.child.kill('SIGINT');
    expect(await cli.done).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(/let it run for longer/),
    });
  });
});
