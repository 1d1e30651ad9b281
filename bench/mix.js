// A realistic load: compiling, forking, unpacking and loopback TCP.
const { execFile, execFileSync } = require('node:child_process');
const { promisify } = require('node:util');
const { PageTracer } = require('..');
const { lastDisagreement } = require('../test/support/profiles');
const { compileLoad, median, medianOf, printTable, runLoad, scratchFolder } = require('./common');
const { bpftrace, floor, inTurn, peer, tracePages, untraced } = require('./tracers');

const CHECKED_EVENTS = 10_000_000;

function prepareMix() {
  const folder = scratchFolder();
  const load = compileLoad(folder);
  execFileSync('tar', ['-cf', `${folder}/headers.tar`, '-C', '/usr/include', 'linux']);
  const script = `
    cd ${folder}
    gcc -O2 -o compiled ${__dirname}/load.c
    for i in $(seq 200); do /bin/true; done
    for i in $(seq 5); do tar -xf headers.tar && rm -r linux; done
    ./load tcp 512`;
  return { load, command: ['sh', '-ec', script] };
}

exports.mix = async ({ rounds, peers }) => {
  const { load, command } = prepareMix();
  const tracers = [untraced, floor, tracePages(), bpftrace('page'), ...peers.map(peer)];
  const results = await inTurn(tracers, 3 * rounds, () => {
    // Each tracer has only just started, and the first run teaches it the stacks.
    execFileSync(command[0], command.slice(1));
    return runLoad(load, 'command', ...command)[0];
  });
  const typicalYardstick = medianOf([...results.values()].flat(), 'yardstick');
  const slowdowns = (tracer) =>
    results
      .get(tracer)
      .map(({ multiple }, round) => 100 * (multiple / results.get(untraced)[round].multiple - 1))
      .sort((a, b) => a - b);
  printTable(
    `The mix: ${3 * rounds} rounds, each against the untraced run of its own round`,
    tracers.map((tracer) => {
      const each = slowdowns(tracer);
      const quartiles = [each[each.length >> 2], each.at(-1 - (each.length >> 2))];
      return {
        tracer: tracer.name,
        'CPU seconds': (
          (typicalYardstick * medianOf(results.get(tracer), 'multiple')) /
          1e9
        ).toFixed(2),
        'median slowdown': tracer === untraced ? '' : `${median(each).toFixed(1)}%`,
        quartiles:
          tracer === untraced ? '' : quartiles.map((value) => `${value.toFixed(1)}%`).join(' to '),
      };
    }),
  );
};

exports.check = async () => {
  const mixes = [prepareMix(), prepareMix()];
  const tracer = await PageTracer.start({ unwind: 'check' });
  let accuracy;
  do {
    await Promise.all(
      mixes.map(({ command }) => promisify(execFile)(command[0], command.slice(1))),
    );
    ({ accuracy } = await tracer.snapshot());
  } while (accuracy.unwinding.remembered < CHECKED_EVENTS);

  const { unwound, remembered, disagreements } = accuracy.unwinding;
  const { droppedAllocations, droppedFrees } = accuracy;
  const recognised = `${((100 * remembered) / unwound).toFixed(2)}%`;
  printTable('Remembered stacks against the unwinder, on two mixes at once', [
    {
      events: unwound,
      checked: remembered,
      recognised,
      disagreements,
      dropped: droppedAllocations + droppedFrees,
    },
  ]);
  for (const stack of lastDisagreement(tracer)) console.log(stack);
  await tracer.stop();
};
