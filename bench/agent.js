// What an agent costs while nobody scrapes it.
const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { startCli } = require('../test/support/cli');
const { median, printTable } = require('./common');

// V8 gives back the memory of the start-up once, some time in the first minute or two.
const SETTLE_MS = 30_000;
const WINDOWS = 7;
const WINDOW_MS = 10_000;

/** Over all the threads: nanoseconds on a CPU, and the times that one has gone to sleep. */
function scheduling(pid) {
  const total = { nanoseconds: 0, wakeUps: 0 };
  for (const thread of fs.readdirSync(`/proc/${pid}/task`)) {
    const read = (name) => fs.readFileSync(`/proc/${pid}/task/${thread}/${name}`, 'utf8');
    total.nanoseconds += Number(read('schedstat').split(' ')[0]);
    total.wakeUps += Number(/^voluntary_ctxt_switches:\s*(\d+)/m.exec(read('status'))[1]);
  }
  return total;
}

exports.idle = async () => {
  const agent = startCli(['serve', '--listen', '127.0.0.1:0']);
  await agent.tracing();
  await sleep(SETTLE_MS);
  const windows = [];
  for (let before = scheduling(agent.child.pid); windows.length < WINDOWS;) {
    await sleep(WINDOW_MS);
    const after = scheduling(agent.child.pid);
    windows.push({
      percent: (after.nanoseconds - before.nanoseconds) / WINDOW_MS / 1e4,
      wakeUps: (1000 * (after.wakeUps - before.wakeUps)) / WINDOW_MS,
    });
    before = after;
  }
  agent.child.kill();
  await agent.done;
  const row = (window, pick) => ({
    window,
    'share of a core': `${pick(windows.map(({ percent }) => percent)).toFixed(3)}%`,
    'wake-ups a second': pick(windows.map(({ wakeUps }) => wakeUps)).toFixed(1),
  });
  printTable(`An agent that nobody scrapes: ${WINDOWS} windows of ${WINDOW_MS / 1000} s`, [
    row('median', median),
    row('busiest', (values) => Math.max(...values)),
  ]);
};
