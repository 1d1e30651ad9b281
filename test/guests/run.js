// Runs the suites of table.js.
// usage: node test/guests/run.js [SUITE...] [--all] [--kernel NAME] [--remember] [--no-packages] [--list]
const { parseArgs } = require('node:util');
const { runCLI } = require('jest');
const { ROOT } = require('../support/cli');
const build = require('../support/global-setup');
const { chooseAccelerator } = require('./accelerator');
const { hashOfInputs, recallPass } = require('./passes');
const { bootsFor, SUITES } = require('./table');

const flag = { type: 'boolean', default: false };
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    all: flag,
    kernel: { type: 'string' },
    remember: flag,
    'no-packages': flag,
    list: flag,
  },
});

function chosenBoots() {
  const unknown = positionals.find((name) => !Object.hasOwn(SUITES, name));
  if (unknown) throw new Error(`no suite ${unknown}, only: ${Object.keys(SUITES).join(', ')}`);
  const names = (positionals.length > 0 ? positionals : Object.keys(SUITES)).filter(
    (name) => !(values['no-packages'] && SUITES[name].file),
  );
  const boots = bootsFor(names, { isWhole: values.all, onKernel: values.kernel });
  if (boots.length === 0) throw new Error(`table.js has none of these on ${values.kernel}`);
  return boots;
}

function withoutRemembered(boots, accelerator) {
  return boots.flatMap((boot) => {
    const hash = hashOfInputs(boot, accelerator);
    const pass = recallPass(hash);
    if (!pass) return { ...boot, hash };
    console.error(
      `REMEMBERED ${boot.name}: its ${pass.tests} tests passed at ${pass.time} with the same inputs (${hash.slice(0, 12)})`,
    );
    return [];
  });
}

async function runUnderJest(boots) {
  const projects = boots.map((boot) => ({
    displayName: boot.name,
    testMatch: [`${ROOT}/test/${boot.file ?? 'guests/suites'}.test.js`],
    transform: {},
    globals: { BOOT: boot },
  }));
  const config = JSON.stringify({
    rootDir: ROOT,
    projects,
    testTimeout: 120_000,
    testSequencer: `${ROOT}/test/support/sequencer.js`,
    reporters: ['default', `${__dirname}/reporter.js`],
  });
  // Each guest keeps one core busy.
  return (await runCLI({ config, maxWorkers: '100%' }, [ROOT])).results.success;
}

async function main() {
  const chosen = chosenBoots();
  if (values.list) return console.log(chosen.map(({ name }) => name).join('\n'));
  build();
  const accelerator = (process.env.GUEST_ACCELERATOR = await chooseAccelerator());
  console.error(`Guests for x86-64 ${accelerator === 'kvm' ? 'use KVM' : 'are emulated'}.`);
  const boots = values.remember ? withoutRemembered(chosen, accelerator) : chosen;
  if (boots.length > 0 && !(await runUnderJest(boots))) process.exitCode = 1;
}

main();
