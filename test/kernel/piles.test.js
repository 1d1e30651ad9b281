// Piles on this host's own kernel. The guests have the kinds that need a setting or a module.
const { loadCensusPrograms } = require('../../dist/explain/collect/census/programs');
const { openKernelMemory } = require('../../dist/explain/collect/census/kernel-memory');
const { openBatches } = require('../../dist/explain/collect/census/typed-reader');
const { explainWithReadings } = require('../../dist/explain/explain');
const { startHolder } = require('../support/holder');
const { describeKernel } = require('../support/kernel');

describeKernel('piles', () => {
  const running = [];
  afterEach(() => Promise.all(running.splice(0).map((each) => each.stop())));

  // A watch looks for piles of any size, so these need not be a share of this host.
  test.each([false, true])('are counted, with countersOnly %s', async (countersOnly) => {
    const wanted = [
      ['epoll_items', 'epoll-items', 10_000],
      ['eventfds', 'open-files', 900],
      ['zombies', 'zombies', 200],
      ['net_namespaces', 'network-namespaces', 40],
    ];
    for (const [way, , count] of wanted) running.push(await startHolder(way, way, count));
    const { readings } = await explainWithReadings({ countersOnly, duration: 1000 });
    const countOf = ([, kind], index) =>
      readings.piles.find((pile) => pile.kind === kind && pile.process?.pid === running[index].pid)
        ?.count;
    expect(wanted.map(countOf)).toEqual(wanted.map(([, , count]) => count));
  });

  test('a batch reads slab, and nothing else in RAM or beyond it', async () => {
    const programs = await loadCensusPrograms();
    try {
      const memory = await openKernelMemory(programs);
      const batches = openBatches(programs, memory);
      const { pageSize, memory: ram } = programs;
      const word = { offset: 0, size: 4 };
      const task = batches.taskOf(process.pid);
      const beyond = (ram.at(-1).end + 1) * pageSize;
      // The first megabyte is the firmware's on x86-64, and not RAM on arm64.
      const others = [0, pageSize, task + 1, beyond, 2 ** 52];
      const values = await batches.numbers([task, ...others], word);
      expect([...values].map(Number.isNaN)).toEqual([false, ...others.map(() => true)]);
      expect(await batches.table({ pid: 2 ** 22 + 1 })).toHaveLength(0);
    } finally {
      await programs.object.close();
    }
  });
});
