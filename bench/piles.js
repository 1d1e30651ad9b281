// What `explain` costs on a host with a very large pile. It changes no setting, so a pile is
// spread over as many processes as the limits on each one require.
const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { compile } = require('../test/support/compile');
const { HOLDER, startHolder } = require('../test/support/holder');
const { CLI, measure, median, printTable } = require('./common');

const MOST_ROUNDS = 3;
const FOLDER = '/run/trace-pages-bench';
/** The way of test/support/holder.c, how many processes take it, and how many objects each holds. */
const PILES = [
  ['epoll_items', 1, 1_000_000],
  ['idle_sockets', 53, 19_000],
  ['eventfds', 53, 19_000],
  ['mappings', 16, 63_000],
  ['bind_mounts', 11, 91_000, FOLDER],
  ['net_namespaces', 1, 3000],
  ['zombies', 1, 25_000],
];

function rowFor(pile, flags, rounds) {
  const command = [process.execPath, CLI, 'explain', '--format', 'json', ...flags];
  const runs = Array.from({ length: rounds }, () => measure(command));
  const { findings } = JSON.parse(runs.at(-1).stdout);
  return {
    pile,
    command: ['explain', ...flags].join(' '),
    seconds: median(runs.map(({ seconds }) => seconds)).toFixed(2),
    'peak MB': Math.round(Math.max(...runs.map(({ megabytes }) => megabytes))),
    findings: findings.map(({ id, count }) => `${id} ${count ?? ''}`).join(', '),
  };
}

exports.piles = async ({ rounds: wanted }) => {
  compile(HOLDER);
  for (let index = 0; index < 1000; index++)
    fs.mkdirSync(`${FOLDER}/${index}`, { recursive: true });
  process.on('exit', () => fs.rmSync(FOLDER, { recursive: true }));
  const rounds = Math.min(wanted, MOST_ROUNDS);
  const rowsFor = (pile) => [[], ['--counters-only']].map((flags) => rowFor(pile, flags, rounds));

  const rows = rowsFor('none');
  for (const [way, processes, each, ...more] of PILES) {
    const holders = [];
    while (holders.length < processes)
      holders.push(await startHolder('tp-pile', way, each, ...more));
    rows.push(...rowsFor(`${processes * each} ${way}`));
    await Promise.all(holders.map(({ stop }) => stop()));
    // The kernel frees namespaces and zombies in the background.
    await sleep(5000);
  }
  printTable('piles', rows);
};
