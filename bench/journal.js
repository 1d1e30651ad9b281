// Finding one OOM report in a large journal.
const fs = require('node:fs');
const { fixtureText } = require('../test/support/fixtures');
const { CLI, measure, median, printTable, scratchFolder } = require('./common');

const JOURNAL_BYTES = 1e9;
const TABLE = 'Memory allocations:\n    64.0 MiB    16384 widget.c:10 [widget] func:widget_grow\n';

// Some of these have words that the search looks for, as those of a real journal do.
const MESSAGES = [
  (id) => `sshd[${id}]: Accepted publickey for deploy from 192.0.2.${id % 250} port ${id} ssh2`,
  (id) => `systemd[1]: Started session-${id}.scope - Session ${id} of User deploy.`,
  (id) => `kernel: veth${id.toString(16)}: entered promiscuous mode`,
  (id) => `web[${id}]: 192.0.2.7 - - "GET /items/${id} HTTP/1.1" 200 ${id * 3} "-" "curl/8.5.0"`,
  (id) => `worker[${id}]: {"level":"info","msg":"job finished","job":${id},"queue":"mail","ms":12}`,
];
const NEAR_MISSES = [
  (id) => `apt[${id}]: Fetched ${id} kB in 1s (${id} kB/s)`,
  (id) => `kernel:  ? schedule_timeout+0x${id.toString(16)}/0x150`,
  (id) => `backup[${id}]: copied ${id} bytes in 3 seconds, retried 2 times, done`,
];

function writeJournal(path, place) {
  const prefix = (id) => `Jan 02 03:${10 + (id % 50)}:${10 + (id % 49)} box `;
  const message = (id) => (id % 100 === 0 ? NEAR_MISSES[id % 3] : MESSAGES[id % 5])(id);
  const noise = Array.from({ length: 50_000 }, (_, id) => `${prefix(id)}${message(id)}\n`).join('');
  const report = fixtureText('counters/oom-6.12.txt')
    .replace('Unreclaimable', `${TABLE}$&`)
    .replace(/^(?=.)/gm, `${prefix(0)}kernel: `);
  const pieces = Array(Math.ceil(JOURNAL_BYTES / noise.length)).fill(noise);
  const file = fs.openSync(path, 'w');
  for (const piece of pieces.toSpliced(place * pieces.length, 0, report)) fs.writeSync(file, piece);
  fs.closeSync(file);
}

exports.journal = ({ rounds }) => {
  const journal = `${scratchFolder()}/journal.txt`;
  const answers = { explain: 'ended tail', report: 'widget_grow' };
  const rows = Object.entries({ start: 0.01, end: 0.99 }).flatMap(([where, place]) => {
    writeJournal(journal, place);
    return Object.entries(answers).map(([command, answer]) => {
      const runs = Array.from({ length: rounds }, () =>
        measure([process.execPath, CLI, command, journal]),
      );
      if (!runs[0].stdout.includes(answer)) throw new Error(`${command} missed the report`);
      return {
        command: `${command}, with the report near the ${where}`,
        'MB a second': (
          fs.statSync(journal).size /
          1e6 /
          median(runs.map((run) => run.seconds))
        ).toFixed(0),
        'peak MB': median(runs.map((run) => run.megabytes)).toFixed(0),
      };
    });
  });
  printTable(`A journal of ${JOURNAL_BYTES / 1e6} MB: medians of ${rounds} rounds`, rows);
};
