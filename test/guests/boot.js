// Runs scenarios in a guest by hand, and prints their results. The guest's log goes to stderr.
// usage: node test/guests/boot.js KERNEL FILE.SCENARIO... [--built MODULE]... [--memory SIZE] [--boot TEXT]
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const build = require('../support/global-setup');
const { runInGuest } = require('./guest');

async function main() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      built: { type: 'string', multiple: true },
      memory: { type: 'string' },
      boot: { type: 'string' },
    },
  });
  const [kernel, ...scenarios] = positionals;
  build();
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'trace-pages-guest-'));
  process.env.GUEST_LOG = '1';
  try {
    const { results } = await runInGuest(folder, { kernel, scenarios, ...values });
    console.log(JSON.stringify(results, null, 2));
    if (scenarios.some((name) => results[name]?.value === undefined)) process.exitCode = 1;
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

main();
