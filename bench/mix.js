// A realistic load: compiling, forking, unpacking and loopback TCP.
const { execFile, execFileSync } = require('node:child_process');
const { promisify } = require('node:util');
const { PageTracer } = require('..');
const { lastDisagreement } = require('../test/support/profiles');
const { compileLoad, median, printTable, scratchFolder } = require('./common');
const { bpftrace, floor, inTurn, LINUX_7, peer, tracePages, untraced } = require('./tracers');

const CHECKED_EVENTS = 10_000_000;
// Everything from a tracepoint's call of its handlers inward.
const TRACER_FRAME =
  /\b(__traceiter_|__bpf_trace_|bpf_trace_run|perf_trace_|bpf_prog_[0-9a-f]{16})/;

function prepareMix() {
  const folder = scratchFolder();
  compileLoad(folder);
  execFileSync('tar', ['-cf', `${folder}/headers.tar`, '-C', '/usr/include', 'linux']);
  const script = `
    cd ${folder}
    gcc -O2 -o compiled ${__dirname}/load.c
    for i in $(seq 200); do /bin/true; done
    for i in $(seq 5); do tar -xf headers.tar && rm -r linux; done
    ./load tcp 512`;
  return { folder, command: ['sh', '-ec', script] };
}

/** The time in the tracer, as a percentage of the rest. A clock could not resolve so small a share. */
function profiledCost({ folder, command }) {
  const perf = (...args) =>
    execFileSync('perf', args, { encoding: 'utf8', maxBuffer: 2 ** 30, stdio: 'pipe' });
  const data = `${folder}/perf.data`;
  const sampling = ['-e', 'cpu-clock', '-F', '10000', '-g', '--kernel-callchains'];
  perf('record', ...sampling, '--no-buildid', '-o', data, '--', ...command);
  const samples = perf('script', '-F', 'comm,ip,sym', '-i', data).trim().split('\n\n');
  const inTracer = samples.filter((sample) => TRACER_FRAME.test(sample)).length;
  return (100 * inTracer) / (samples.length - inTracer);
}

exports.mix = async ({ rounds, peers }) => {
  const mix = prepareMix();
  const baseline = untraced();
  const tracers = [
    baseline,
    floor(),
    ...[{}, LINUX_7].flatMap((options) => [
      tracePages(options),
      tracePages({ allocator: 'all', ...options }),
    ]),
    bpftrace('page'),
    ...peers.map(peer),
  ];
  const results = await inTurn(tracers, rounds, () => {
    // Each tracer has only just started, and the first run teaches it the stacks.
    execFileSync(mix.command[0], mix.command.slice(1));
    return profiledCost(mix);
  });
  // The host may run BPF programs of its own, whose samples look the same.
  const ofHost = median(results.get(baseline));
  const percent = (value) => `${(value - ofHost).toFixed(1)}%`;
  printTable(
    `CPU time added to the mix, by profile: ${rounds} rounds, less ${ofHost.toFixed(2)}% for the host's own programs`,
    [...results].map(([{ name }, costs]) => ({
      tracer: name,
      median: percent(median(costs)),
      least: percent(Math.min(...costs)),
      most: percent(Math.max(...costs)),
    })),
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
