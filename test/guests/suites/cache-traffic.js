// Thrashing, who evicts whom, and `explain --duration` on one pod.
const { expectWithin } = require('../../support/kernel');
const { MIB } = require('../../support/profiles');
const { podGuest } = require('../pod-guest');

const SCENARIOS = ['thrashing', 'eviction', 'filling', 'removed', 'leaking'];

module.exports = (kernel) => {
  const guest = podGuest(
    kernel,
    SCENARIOS.map((name) => `cache-traffic.${name}`),
  );

  test('a pod that reads back what it lost is thrashing, and one that streams is not', () => {
    const { node, file } = guest.result('cache-traffic.thrashing');
    expect(node.findings.filter(({ severity }) => severity === 'warning')).toMatchObject([
      { id: 'cgroup-thrashing', holder: { pod: 'shop/db', path: file } },
    ]);
    expect(
      node.workloads.find(({ pod }) => pod === 'shop/db').refaultedBytesPerSecond,
    ).toBeGreaterThan(MIB);
  });

  test('one finding names the pod that is evicted, and the program and file that take its place', () => {
    const { node, dump } = guest.result('cache-traffic.eviction');
    expect(node.findings).toMatchObject([
      { id: 'cache-eviction', holder: { name: 'dd', pod: 'shop/backup', path: dump } },
    ]);
    expect(node.findings[0].text).toMatch(
      /Meanwhile [\d.]+ MiB of the pod shop\/catalog had to be read back/,
    );
  });

  test('what goes through the cache is measured, though little of it stays', () => {
    const { pod, file } = guest.result('cache-traffic.filling');
    const [fill] = pod.cacheFills;
    expect([fill.process.name, fill.process.workload.pod, fill.parts[0].parts[0].name]).toEqual([
      'cat',
      'shop/export',
      file,
    ]);
    // Some 3,000 samples have a deviation of 2%.
    expectWithin(fill.bytes, 200 * MIB, 0.15);
  });

  test('a container that goes during the watch still has its account from the start', () => {
    const { findings, notes } = guest.result('cache-traffic.removed');
    expect([findings[0].bytes, notes.join()]).toEqual([
      16 * MIB,
      expect.stringMatching(/removed during the watch/),
    ]);
  });

  test("a watch of one pod finds its leak, and nothing of its neighbour's", () => {
    const { findings, tasks, profileBytes, totalBytes } = guest.result('cache-traffic.leaking');
    expect(findings).toMatchObject([
      { severity: 'warning', category: 'shmem', holder: { pod: 'shop/leaky' } },
    ]);
    expect(findings[0].text).toMatch(/file queue in the emptyDir "spool".* in the task tp-spool/);
    expect(findings[0].stack[0]).toMatch(/shmem|folio/);
    expect(tasks).toEqual(['tp-spool']);
    expectWithin(profileBytes, totalBytes, 0.02);
  });
};
