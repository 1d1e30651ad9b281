// What an agent costs while nobody scrapes it.
const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { startCli } = require('../test/support/cli');
const { printTable } = require('./common');

// V8 gives back the memory of the start-up in the first half minute.
const SETTLE_MS = 40_000;
const WATCH_MS = 60_000;

/** Over all the threads: nanoseconds on a CPU, and the times that one was put on a CPU. */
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
  const before = scheduling(agent.child.pid);
  await sleep(WATCH_MS);
  const after = scheduling(agent.child.pid);
  agent.child.kill();
  await agent.done;
  printTable(`An agent that nobody scrapes, over ${WATCH_MS / 1000} s`, [
    {
      'share of a core': `${((after.nanoseconds - before.nanoseconds) / WATCH_MS / 1e4).toFixed(4)}%`,
      'wake-ups a second': ((1000 * (after.wakeUps - before.wakeUps)) / WATCH_MS).toFixed(2),
    },
  ]);
};
