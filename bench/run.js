// usage: npm run bench -- [NAME...] [--rounds N] [--watch TIME] [--peer COMMAND]...
const os = require('node:os');
const { parseArgs } = require('node:util');

const BENCHMARKS = {
  ...require('./loops'),
  ...require('./mix'),
  ...require('./snapshot'),
  ...require('./agent'),
  ...require('./large-host'),
  ...require('./dump'),
  ...require('./journal'),
  ...require('./explain'),
  ...require('./files'),
  ...require('./piles'),
  ...require('./hosts'),
  ...require('./verdicts'),
  ...require('./html'),
  ...require('./instructions'),
};

async function main() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      rounds: { type: 'string', default: '11' },
      watch: { type: 'string', default: '30s' },
      peer: { type: 'string', multiple: true, default: [] },
    },
  });
  // That one takes hours, so it runs only by name.
  const names =
    positionals.length > 0
      ? positionals
      : Object.keys(BENCHMARKS).filter((name) => name !== 'verdicts');
  if (!names.every((name) => name in BENCHMARKS) || !(values.rounds >= 1)) {
    console.error(
      `usage: npm run bench -- [${Object.keys(BENCHMARKS).join('|')}]... [--rounds N] [--watch TIME] [--peer COMMAND]...`,
    );
    process.exit(2);
  }
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

  const memory = `${(os.totalmem() / 2 ** 30).toFixed(1)} GiB`;
  console.log(
    `${os.availableParallelism()} × ${os.cpus()[0].model}, ${memory}, Linux ${os.release()}, Node ${process.version}`,
  );
  for (const name of names)
    await BENCHMARKS[name]({
      rounds: Number(values.rounds),
      watch: values.watch,
      peers: values.peer,
    });
}

main();
