// What each tracer adds to one allocation and free.
const { execFileSync } = require('node:child_process');
const os = require('node:os');
const { compileLoad, printTable, scratchFolder } = require('./common');
const { costOf, costText, fastestOf, shareText } = require('./fastest');
const {
  bpftrace,
  floor,
  inTurn,
  LINUX_7,
  onLargeHost,
  peer,
  slabFloor,
  tracePages,
  untraced,
} = require('./tracers');

const SECONDS = 0.1;
const SHORT_ROUNDS_PER_ROUND = 4;

async function compare(title, cases, ours, rivals, rounds) {
  const load = compileLoad(scratchFolder());
  // The second untraced row shows what the method makes of no cost at all.
  const baseline = untraced();
  const tracers = [baseline, ...ours, untraced('untraced again'), ...rivals];
  const results = await inTurn(
    tracers,
    SHORT_ROUNDS_PER_ROUND * rounds,
    () =>
      cases.map(([loop, cpus]) => Number(execFileSync(load, [loop, SECONDS, cpus].map(String)))),
    SHORT_ROUNDS_PER_ROUND,
  );

  const roundsOf = (tracer, index) => results.get(tracer).map((round) => round[index]);
  const cost = (tracer, index) => costOf(roundsOf(tracer, index), roundsOf(baseline, index));
  const row = (tracer, cell) => ({
    tracer: tracer.name,
    ...Object.fromEntries(
      cases.map(([loop, cpus], index) => [`${loop}, ${cpus} CPU`, cell(index)]),
    ),
  });
  printTable(`${title}: ns, in the fastest of ${results.get(baseline).length} rounds`, [
    row(baseline, (index) => {
      const { time, spread } = fastestOf(roundsOf(baseline, index));
      return costText({ added: time, noise: spread }).slice(1);
    }),
    ...tracers.slice(1).map((tracer) => row(tracer, (index) => costText(cost(tracer, index)))),
  ]);
  for (const rival of rivals) {
    printTable(
      `As a share of what ${rival.name} adds`,
      ours.map((tracer) =>
        row(tracer, (index) => shareText(cost(tracer, index), cost(rival, index))),
      ),
    );
  }
}

const CPUS = os.availableParallelism();

exports.pages = ({ rounds, peers }) =>
  compare(
    'A page allocated and freed',
    [
      ['pipe', 1],
      ['pipe', CPUS],
      ['shmem', 1],
    ],
    [
      floor(),
      tracePages(),
      onLargeHost,
      floor('classic'),
      tracePages(LINUX_7),
      tracePages({ lanes: 3 }),
      tracePages({ sampleRate: 512 * 1024 }),
      tracePages({ unwind: 'always' }),
    ],
    [bpftrace('page'), ...peers.map(peer)],
    rounds,
  );

exports.slab = ({ rounds, peers }) =>
  compare(
    'A slab object allocated and freed',
    [
      ['slab', 1],
      ['slab', CPUS],
    ],
    [
      slabFloor,
      tracePages({ allocator: 'slab' }),
      tracePages({ allocator: 'slab', lanes: 3 }),
      tracePages({ cache: 'dentry' }),
      tracePages({ cache: 'kmalloc-8' }),
    ],
    [bpftrace('slab'), ...peers.map(peer)],
    rounds,
  );
