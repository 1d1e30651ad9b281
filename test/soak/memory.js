const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');

/** In MiB, once the garbage is gone. Resident memory leaves out the mapped tables. */
async function settledMemory() {
  for (let round = 0; round < 3; round++) {
    global.gc();
    await sleep(50);
  }
  const { heapUsed, external } = process.memoryUsage();
  const resident =
    /^RssAnon:\s*(\d+)/m.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1] / 1024;
  return { heap: (heapUsed + external) / 2 ** 20, resident };
}

const growthText = (before, after) =>
  Object.keys(before)
    .map((name) => `${name} ${before[name].toFixed(1)} to ${after[name].toFixed(1)} MiB`)
    .join(', ');

module.exports = { growthText, settledMemory };
