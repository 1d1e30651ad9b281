// What each tracer adds to one allocation and free.
const os = require('node:os');
const { compileLoad, medianOf, printTable, runLoad, scratchFolder } = require('./common');
const { bpftrace, floor, inTurn, peer, tracePages, untraced } = require('./tracers');

const SECONDS = 0.4;

async function compare(title, loops, ours, baseline, { rounds, peers }) {
  const load = compileLoad(scratchFolder());
  const cases = loops.flatMap((loop) =>
    [1, os.availableParallelism()].map((cpus) => ({ loop, cpus })),
  );
  const tracers = [untraced, ...ours, baseline, ...peers.map(peer)];
  const results = await inTurn(tracers, rounds, () =>
    cases.map(({ loop, cpus }) => runLoad(load, loop, SECONDS, cpus)),
  );

  const typicalYardstick = medianOf([...results.values()].flat(3), 'yardstick');
  const time = (tracer, index) =>
    typicalYardstick *
    medianOf(
      results.get(tracer).flatMap((round) => round[index]),
      'multiple',
    );
  const added = (tracer, index) => time(tracer, index) - time(untraced, index);
  const cell = (tracer, index) => {
    if (tracer === untraced) return time(tracer, index).toFixed(0);
    const cost = added(tracer, index);
    if (cost < 1) return 'none';
    const ratio = (added(baseline, index) / cost).toFixed(1);
    return `+${cost.toFixed(0)}${tracer === baseline ? '' : ` (1/${ratio})`}`;
  };
  printTable(
    `${title}: median ns of ${rounds} rounds (and as a share of what bpftrace adds)`,
    tracers.map((tracer) => ({
      tracer: tracer.name,
      ...Object.fromEntries(
        cases.map(({ loop, cpus }, index) => [`${loop}, ${cpus} CPU`, cell(tracer, index)]),
      ),
    })),
  );
}

exports.pages = (options) => {
  const ours = [
    floor,
    tracePages(),
    tracePages('--lanes', '3'),
    tracePages('--sample-rate', '512KiB'),
    tracePages('--unwind', 'always'),
  ];
  return compare('A page allocated and freed', ['pipe', 'shmem'], ours, bpftrace('page'), options);
};

exports.slab = (options) =>
  compare(
    'A slab object allocated and freed',
    ['slab'],
    [
      tracePages('--allocator', 'slab'),
      tracePages('--allocator', 'slab', '--lanes', '3'),
      tracePages('--cache', 'dentry'),
      tracePages('--cache', 'kmalloc-8'),
    ],
    bpftrace('slab'),
    options,
  );
