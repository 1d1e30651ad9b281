// How often `explain --duration` is wrong on a busy host: with a finding that is false, or without the leak.
const { execFile } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { promisify } = require('node:util');
const { compile } = require('../test/support/compile');
const { HOLDER } = require('../test/support/holder');
const { growthOfKernel, isTheLeak, LOADS, startLeak } = require('../test/support/steady-loads');
const { CLI, printTable } = require('./common');

async function findingsOfOneRun(watch) {
  const args = [CLI, 'explain', '--duration', watch, '--format', 'json'];
  const { stdout } = await promisify(execFile)(process.execPath, args, { maxBuffer: 2 ** 26 });
  return growthOfKernel(JSON.parse(stdout));
}

async function countWrong(name, { rounds, watch }, hasLeak) {
  const wrong = { false: 0, missed: 0 };
  for (let round = 0; round < rounds; round++) {
    const leak = hasLeak && (await startLeak());
    const findings = await findingsOfOneRun(watch).finally(() => leak && leak.stop());
    const others = findings.filter((finding) => !(hasLeak && isTheLeak(finding)));
    for (const { text } of others) console.error(`${name}: ${text}`);
    wrong.false += others.length;
    wrong.missed += Number(hasLeak && !findings.some(isTheLeak));
  }
  return wrong;
}

exports.verdicts = async (options) => {
  compile(HOLDER);
  const rows = [];
  for (const [name, start] of Object.entries(LOADS)) {
    const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'trace-pages-bench-'));
    const load = await start(folder);
    process.once('exit', load.stop);
    const healthy = await countWrong(name, options, false);
    const leaking = await countWrong(name, options, true);
    process.off('exit', load.stop);
    await load.stop();
    fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    rows.push({
      load: name,
      'false, alone': healthy.false,
      'false, beside the leak': leaking.false,
      'leak missed': leaking.missed,
    });
    console.error(JSON.stringify(rows.at(-1)));
  }
  printTable(
    `Wrong findings in ${options.rounds} runs of ${options.watch}, without and with a leak`,
    rows,
  );
};
