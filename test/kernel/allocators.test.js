// Several allocators in one trace, and what stands in for the hooks, on the running kernel.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { eventually, runCli } = require('../support/cli');
const { describeKernel, expectWithin, managed } = require('../support/kernel');
const { MIB, totalOf } = require('../support/profiles');
const { expectInUse } = require('../support/stated-error');
const { WORKLOAD } = require('../support/workload');

const FILES = 5000;

describeKernel('several allocators', () => {
  const start = managed();
  let folder;
  beforeEach(() => void (folder = fs.mkdtempSync('/dev/shm/trace-pages-test-')));
  afterEach(() => execFileSync('rm', ['-r', folder]));

  test('one trace has pages and objects, each with its label and each byte once', async () => {
    const workload = await start.workload('tp-all');
    const tracer = await start.tracer({ allocator: 'all', pid: workload.pid, unwind: 'check' });
    await workload.run(`cd ${folder}`, `create ${FILES}`, 'shmem 16');
    const profile = await tracer.snapshot();
    expect(profile.allocators).toEqual(['page', 'slab', 'percpu']);
    expectInUse(profile, { allocator: 'page', kind: 'shmem' }, 16 * MIB);
    expect(totalOf(profile, { allocator: 'slab', cache: 'shmem_inode_cache' }).inuseObjects).toBe(
      FILES + 1,
    );
    expect(totalOf(profile, { allocator: 'page', kind: 'slab' }).allocBytes).toBe(0);
    expect(profile.samples.filter(({ labels }) => !labels.allocator)).toEqual([]);
    expect(profile.accuracy.unwinding.disagreements).toBe(0);
  });

  // A tracer's own maps are a known amount of vmalloc and per-CPU memory that any host can make.
  test("without hooks, another tracer's tables appear at their size, and vanish when it stops", async () => {
    const tracer = await start.tracer({ allocator: 'all', hooks: false, pid: process.pid });
    const other = await start.tracer({ maxStacks: 1, maxSites: 1 });
    const { kernelBytes } = (await other.snapshot()).accuracy.depot;
    const held = async (where) =>
      totalOf(await tracer.snapshot(), { ...where, frame: /map_create|_map_alloc$/ }).inuseBytes;
    expectWithin(await held({}), kernelBytes, 0.1);
    expect(await held({ allocator: 'percpu' })).toBeGreaterThan(0);
    await other.stop();
    await eventually(
      async () => (await held({ kind: 'vmalloc' })) + (await held({ allocator: 'percpu' })) === 0,
      'the frees',
    );
  });

  test('every kmalloc object of up to two pages has a cache that the kernel lists', async () => {
    const tracer = await start.tracer({ allocator: 'slab' });
    execFileSync('ls', ['-lR', '/proc/sys/vm']);
    const { samples, pageSize } = await tracer.snapshot();
    const caches = new Set(
      samples
        .filter(({ labels }) => labels.bytes <= 2 * pageSize)
        .map(({ labels }) => labels.cache),
    );
    expect([...caches]).toContainEqual(expect.stringMatching(/^kmalloc-/));
    expect(fs.readFileSync('/proc/slabinfo', 'utf8').match(/^\S+/gm)).toEqual(
      expect.arrayContaining([...caches]),
    );
  });

  test('--cache leaves the other caches out in the kernel', async () => {
    const flags = ['--cache', 'shmem_inode_cache', '--format', 'json'];
    const { stdout } = await runCli([...flags, '--', WORKLOAD, `cd ${folder}`, `create ${FILES}`]);
    const profile = JSON.parse(stdout);
    expect(totalOf(profile, { comm: 'workload' })).toMatchObject({
      allocObjects: FILES,
      inuseObjects: FILES,
    });
    // These counts are of the whole host, and come from the kernel.
    const { seenBytes, seenAllocations } = profile.accuracy;
    expect(seenBytes / seenAllocations).toBeCloseTo(profile.samples[0].labels.bytes, -1);
  });

  test('an unknown cache is refused before the trace, with the nearest', async () => {
    expect(await runCli(['--cache', 'dentyr'])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(
        /^trace-pages: this host has no slab cache dentyr\. The nearest are dentry, /,
      ),
    });
  });

  test('the library and the command apply --focus and --ignore alike', async () => {
    const tracer = await start.tracer({
      comm: 'workload',
      focus: /shmem_fallocate/g,
      ignore: 'slab',
    });
    const flags = [
      '--comm',
      'workload',
      '--focus',
      'shmem_fallocate',
      '--ignore',
      'slab',
      '--format',
      'json',
    ];
    const { stdout } = await runCli([...flags, '--', WORKLOAD, 'shmem 8', 'anon 8']);
    for (const profile of [JSON.parse(stdout), await tracer.snapshot()])
      expect(totalOf(profile).allocBytes).toBe(8 * MIB);
  });
});
