const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { describeKernel, managed, pageSize } = require('../support/kernel');
const { MIB, totalOf } = require('../support/profiles');
const { expectAmount, expectInUse } = require('../support/stated-error');

function ownCgroup() {
  const listing = fs.readFileSync('/proc/self/cgroup', 'utf8');
  return (/^\d+:memory:(.*)$/m.exec(listing) ?? /^0::(.*)$/m.exec(listing))[1];
}

describeKernel('filters and labels', () => {
  const start = managed();
  const valuesOf = (profile, label) => [
    ...new Set(profile.samples.map((sample) => sample.labels[label])),
  ];

  test.each(['pid', 'comm'])('%s keeps one of two processes', async (name) => {
    const [wanted, other] = [
      await start.workload('tp-wanted-by-a-long-name'),
      await start.workload('tp-other'),
    ];
    const tracer = await start.tracer({
      [name]: { pid: wanted.pid, comm: 'tp-wanted-by-a-long-name' }[name],
    });
    await Promise.all([wanted.run('shmem 32'), other.run('shmem 48')]);
    const profile = await tracer.snapshot();
    expectInUse(profile, { kind: 'shmem' }, 32 * MIB);
    expect(valuesOf(profile, 'comm')).toEqual(['tp-wanted-by-a-']);
    expect(profile.accuracy.seenBytes).toBeGreaterThan(80 * MIB);
  });

  test('a free by another process counts', async () => {
    const workload = await start.workload('tp-wanted');
    const tracer = await start.tracer({ pid: workload.pid, kind: 'shmem' });
    await workload.run('shmem 32');
    const [descriptor] = fs.readdirSync(`/proc/${workload.pid}/fd`).slice(-1);
    fs.truncateSync(`/proc/${workload.pid}/fd/${descriptor}`, 8 * MIB);
    const profile = await tracer.snapshot();
    expect(totalOf(profile).allocBytes).toBe(32 * MIB);
    expectInUse(profile, {}, 8 * MIB);
  });

  test('pid, cgroup and node are recorded on request', async () => {
    const workload = await start.workload('tp-labels');
    const tracer = await start.tracer({ labels: ['pid', 'node'], cgroup: ownCgroup() });
    await workload.run('shmem 8');
    const profile = await tracer.snapshot();
    const mine = profile.samples.filter(
      ({ labels }) => labels.pid === workload.pid && labels.kind === 'shmem',
    );
    expectAmount(totalOf({ samples: mine }).inuseBytes, profile, 8 * MIB);
    // Inside a cgroup namespace, the label has the host's longer path.
    expect(`${mine[0].labels.cgroup}/`.endsWith(`${ownCgroup().replace(/\/$/, '')}/`)).toBe(true);
    // The guest tests have two nodes, and check which.
    expect(mine.map(({ labels }) => typeof labels.node)).not.toContain('undefined');
  });

  test("a thread's id stands for its process", async () => {
    const thread = Number(
      fs.readdirSync('/proc/self/task').find((id) => Number(id) !== process.pid),
    );
    const tracer = await start.tracer({ pid: thread, kind: 'anon' });
    const held = Buffer.alloc(64 * MIB, 1);
    const profile = await tracer.snapshot();
    expect(totalOf(profile, { pid: process.pid }).allocBytes).toBeGreaterThan(0.9 * held.length);
    expect(profile.warnings).toEqual([expect.stringContaining(`thread of process ${process.pid}`)]);
  });

  test.each([
    [{ pid: 4_194_304 }, /No process had the id 4194304/],
    [{ comm: 'tp-nobody' }, /No thread named tp-nobody/],
    [{ minAge: 3_600_000 }, /Nothing can be 1h old yet/],
  ])('%j gives an empty profile that says why', async (options, cause) => {
    const { samples, warnings } = await (await start.tracer(options)).snapshot();
    expect([samples, warnings]).toEqual([[], [expect.stringMatching(cause)]]);
  });

  test('a page that is 600 days old is not taken for a new one', async () => {
    const workload = await start.workload('tp-old');
    const tracer = await start.tracer({ pid: workload.pid, kind: 'shmem' });
    await workload.run('shmem 4');
    // 600 days at 1,000 jiffies a second.
    const { control } = tracer.loaded.bpf;
    const read = control.word.bind(control);
    jest.spyOn(control, 'word').mockImplementation((field) => read(field) + 600n * 86_400_000n);
    expectInUse(await tracer.snapshot({ minAge: 599 * 86_400_000 }), {}, 4 * MIB);
  });

  test('a cgroup that does not exist is refused', async () => {
    await expect(start.tracer({ cgroup: '/no/such' })).rejects.toThrow(
      /there is no cgroup \/no\/such/,
    );
  });

  test('minOrder keeps the huge pages', async () => {
    const [workload, order] = [await start.workload('tp-order'), Math.log2(pageSize() / 8)];
    const tracer = await start.tracer({ minOrder: order, pid: workload.pid });
    await workload.run('shmem 8', 'huge 64');
    const profile = await tracer.snapshot();
    expectInUse(profile, {}, 64 * MIB);
    expect(valuesOf(profile, 'order')).toEqual([order]);
  });

  test('minAge keeps the older of two allocations, and ages add up to the whole', async () => {
    const workload = await start.workload('tp-age');
    const tracer = await start.tracer({ pid: workload.pid, kind: 'pipe', labels: ['age'] });
    await workload.run('pipe 16');
    const between = performance.now();
    await sleep(3000);
    await workload.run('pipe 4');
    const old = await tracer.snapshot({ minAge: Math.floor(performance.now() - between) - 100 });
    expectInUse(old, {}, 16 * MIB);
    const all = await tracer.snapshot();
    expectInUse(all, {}, 20 * MIB);
    expect(valuesOf(all, 'age').length).toBeGreaterThan(1);
  });
});
