// Runs inside the guest. Scenarios only measure; the tests on the host judge the results.
const fs = require('node:fs');
const { stopAll } = require('./scenarios/tools');

async function main() {
  // Scenarios change kernel settings, so they must never run on a real host.
  if (!fs.readFileSync('/proc/mounts', 'utf8').includes(' /run/shared 9p '))
    throw new Error('not in a guest');
  const results = {};
  for (const name of process.argv.slice(2)) {
    const [file, scenario] = name.split('.');
    const started = Date.now();
    try {
      results[name] = { value: await require(`./scenarios/${file}.js`)[scenario]() };
    } catch (error) {
      results[name] = { error: `${error.stack}\n${error.log?.slice(-3000) ?? ''}` };
    }
    await stopAll();
    console.log(`${name}: ${Date.now() - started} ms`);
    fs.writeFileSync('/run/shared/results.json', JSON.stringify(results));
  }
}

main();
