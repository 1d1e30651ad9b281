// `explain` on a node of 8 GiB whose pods have 128 MiB each, with cgroup v2.
const { bytesOf, expectWhole, partIn, pathIn } = require('../../support/accounts');
const { expectWithin } = require('../../support/kernel');
const { MIB } = require('../../support/profiles');
const { NEWEST } = require('../kernels');
const { findingOn, podGuest, testFullPods, TOLERANCE } = require('../pod-guest');
const { DYING, HEALTHY_PODS } = require('../scenarios/pods');

// A kill stays in the kernel's log, so that scenario comes last.
const SCENARIOS = ['dying', 'healthy', 'full', 'files', 'inside', 'moduleTypes', 'killed'];

function testFull(guest) {
  const full = () => guest.result('pods.full');
  testFullPods(full, [
    [
      'lookups',
      'cgroup-usage',
      /lookups of missing files like \/tmp\/\.part-\* in the pod shop\/lookups/,
      (stat) => stat.slab,
    ],
    [
      'logs',
      'cgroup-usage',
      /directory \/data\/log in the container holds .* in 8 files/,
      (stat) => stat.file,
    ],
    [
      'scratch',
      'cgroup-near-limit',
      /emptyDir "scratch" holds .* in 8 files.* outlives a restart/,
      (stat) => stat.shmem,
    ],
    [
      'queues',
      'cgroup-near-limit',
      /tp-queues \(pid \d+\) holds .* in \d+ sockets/,
      (stat) => stat.sock,
    ],
    [
      'maps',
      'cgroup-near-limit',
      /tp-maps \(pid \d+\) holds .* in BPF maps/,
      (stat) => stat.vmalloc,
    ],
    [
      'sockets',
      'cgroup-usage',
      /tp-sockets \(pid \d+.*\) holds 20,00\d sockets/,
      (stat) => stat.slab,
    ],
  ]);

  test("a pod's slab is broken down by cache, and that of open sockets is not reclaimable", () => {
    const {
      node,
      pods: { sockets, lookups },
    } = full();
    // With so little slab on the node, all of it is read, and nothing is left to chance.
    expect(bytesOf(node, 'slab')).toBeLessThan(320 * MIB);
    for (const cache of ['TCP', 'sock_inode_cache', 'dentry'])
      expectWithin(partIn(sockets.explanation, 'slab', cache).count, 20_000, 0.01);
    expect(sockets.explanation.workload.reclaimableBytes).toBeLessThan(
      sockets.stat.slab_reclaimable / 10,
    );
    expectWithin(lookups.explanation.workload.reclaimableBytes, lookups.stat.slab, 0.01);
  });

  test('the working set counts slab and not inactive files, and an emptyDir survives a restart', () => {
    const { lookups, logs, scratch, queues } = full().pods;
    for (const { explanation, usage, stat } of [lookups, logs])
      expect(
        Math.abs(explanation.workload.workingSetBytes - (usage - stat.inactive_file)),
      ).toBeLessThan(MIB);
    expect(scratch.explanation.workload.survivingShmemBytes).toBe(112 * MIB);
    expect(queues.explanation.workload.survivingBytes).toBeLessThan(MIB);
  });

  test('the node names the lookups too, and a process comes with its pod', () => {
    const { node, pods } = full();
    expect(findingOn(node, 'lookups')).toMatchObject({
      severity: 'info',
      holder: { path: pods.lookups.path },
    });
    expect(partIn(node, 'network', 'sockets of tp-queues').process.workload).toMatchObject({
      pod: 'shop/queues',
      container: 'app',
    });
  });

  test('a pasted memory.stat and counters alone give the same categories', () => {
    const { pasted, byCounters } = full();
    for (const explanation of [pasted, byCounters]) {
      expectWhole(explanation);
      expect(bytesOf(explanation, 'shmem')).toBe(112 * MIB);
    }
    expect(byCounters.findings[0].text).toMatch(
      /^The container shop\/scratch\/app .* emptyDir "scratch" holds 112.0 MiB/,
    );
  });

  test('an unknown name gets the nearest ones', () => {
    expect(full().unknown).toMatch(
      /^there is no pod scrach on this host. The nearest are shop\/scratch, /,
    );
  });
}

function testFiles(guest) {
  const files = () => guest.result('pods.files');

  test('the size of each file is what fincore says', () => {
    const { node, unit, fincore, folder } = files();
    expect(fincore[`${folder}/half`]).toBeLessThan(30 * MIB);
    for (const [path, bytes] of Object.entries(fincore)) {
      const share = path.endsWith('/shared') ? 0.5 : 1;
      const sizes = [node, unit].map((each) => pathIn(each, 'page-cache', path).bytes);
      expect([path, ...sizes]).toEqual([path, bytes, share * bytes]);
    }
  });

  test('what is dirty, mapped or deleted is told', () => {
    const { node, unit, folder } = files();
    const part = (name) => pathIn(unit, 'page-cache', `${folder}/${name}`);
    expect([part('dirty').dirtyBytes, part('clean').dirtyBytes]).toEqual([12 * MIB, undefined]);
    expect([part('gone').deletedBytes, part('clean').deletedBytes]).toEqual([16 * MIB, undefined]);
    expect(pathIn(node, 'page-cache', /\/node$/).mappedBytes).toBeGreaterThan(10 * MIB);
    expect(part('clean').mappedBytes).toBeUndefined();
  });

  test("a tmpfs in another mount namespace has a path on the host, and ends with the unit's processes", () => {
    const { node, unit, pid, memfdPid } = files();
    for (const explanation of [node, unit])
      expect(pathIn(explanation, 'shmem', `/proc/${pid}/root/run/private/blob`).bytes).toBe(
        24 * MIB,
      );
    expect(partIn(unit, 'shmem', 'memfd:frames').process.pid).toBe(memfdPid);
    expect(unit.workload.survivingShmemBytes).toBe(0);
  });

  test('hidePaths leaves out the names, and changes no figure', () => {
    const { unit, hidden } = files();
    expect(JSON.stringify(unit)).toMatch(/lib\/app.*blob/);
    expect(JSON.stringify(hidden)).not.toMatch(/lib\/app|blob|frames/);
    expectWithin(hidden.workload.survivingBytes, unit.workload.survivingBytes, TOLERANCE);
  });
}

function testDying(guest, kernel) {
  // The newest moves the pages of a removed cgroup to the parent.
  if (kernel === NEWEST)
    return test('files pin no dying cgroups', () =>
      expect(guest.result('pods.dying').findings).toEqual([]));
  test('dying cgroups are ranked by pattern, with the files that pin them', () => {
    const node = guest.result('pods.dying');
    const groups = partIn(node, 'percpu', 'dying cgroups').parts;
    expect(groups.map(({ name, count, pinnedBy }) => [name, count, pinnedBy[0].pattern])).toEqual([
      ['/system.slice/backup@*.service', DYING.backups, '/run/spool/job-*.state'],
      ['/system.slice/probe-*.scope', DYING.probes, '/var/lib/probes/*.txt'],
    ]);
    expect(node.findings).toMatchObject([{ id: 'dying-cgroups', holder: { path: '/run/spool' } }]);
    expect(node.findings[0].text).toMatch(
      /were \/system.slice\/backup@\*.service, and files like \/run\/spool\/job-\*.state pin/,
    );
  });
}

module.exports = (kernel) => {
  const guest = podGuest(
    kernel,
    SCENARIOS.map((name) => `pods.${name}`),
  );

  test(`a healthy node with ${HEALTHY_PODS} pods, some of them full of cache, has no warning`, () => {
    const { node, usage } = guest.result('pods.healthy');
    expect(usage).toBeGreaterThan(0.85 * 32 * MIB);
    expect(node.findings.filter(({ severity }) => severity === 'warning')).toEqual([]);
    expect(node.workloads[0].pod).toMatch(/^shop\/web-[0-4]$/);
  });

  testFull(guest);
  testFiles(guest);
  testDying(guest, kernel);

  test('inside a container with no privilege, the account is that of the container', () => {
    const explanation = guest.result('pods.inside');
    expectWhole(explanation);
    expect(explanation.workload.limitBytes).toBe(512 * MIB);
    expect(explanation.findings).toMatchObject([
      { severity: 'info', holder: { path: '/run/cache' } },
    ]);
    expectWithin(explanation.findings[0].bytes, 200 * MIB, 0.01);
  });

  test('a kill is found for a pod, for a unit that has restarted, and for one that is gone', () => {
    const { node, volume } = guest.result('pods.killed');
    expect(node.findings).toMatchObject([
      {
        id: 'cgroup-oom-kill',
        severity: 'warning',
        bytes: 96 * MIB,
        holder: { pod: 'shop/render', path: volume },
      },
      { id: 'cgroup-oom-kill', holder: { unit: 'restarted.service' } },
      { id: 'cgroup-oom-kill', holder: { unit: 'oneshot.service' } },
    ]);
    expect(node.findings[0].text).toMatch(/had 2 OOM kills. The last ended tp-render \(pid \d+\)/);
  });

  test("the reader finds a module's types, and the kernel's within them", () => {
    const { withModule, without } = guest.result('pods.moduleTypes');
    const [nested, outer, inner] = withModule;
    expect([outer > 0, nested, without]).toEqual([true, outer + inner, [null, null, inner]]);
  });
};
