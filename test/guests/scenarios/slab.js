const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { writeJson } = require('../../../dist/export/json');
const { eventually } = require('../../support/cli');
const { hasFrame, totalOf } = require('../../support/profiles');
const { bytesIn, known, leaky, shell, startTracer, startWorkload } = require('./tools');

const save = (name, profile) =>
  fs.writeFileSync(`/run/shared/${name}`, [...writeJson(profile)].join(''));

exports.silentPaths = async () => {
  leaky();
  const tracer = await startTracer({ allocator: 'slab' });
  leaky('objects 400', 'rcu 3000');
  // Old kernels batch kfree_rcu for up to five seconds.
  for (let tries = 0; ; tries++) {
    const profile = await tracer.snapshot();
    const rcu = totalOf(profile, { frame: /^leaky_rcu_objects/, bytes: 192 });
    if (rcu.inuseObjects > 0 && tries < 30) {
      await sleep(500);
      continue;
    }
    const bulk = totalOf(profile, { cache: 'leaky_cache', frame: /^leaky_bulk_objects/ });
    return { rcu, bulk, accuracy: profile.accuracy };
  }
};

/** The host compares the two, with its vmlinux. */
exports.besideAllocinfo = async () => {
  leaky();
  known();
  const workload = await startWorkload('tp-load');
  const other = await startWorkload('tp-heap');
  shell('mkdir /run/files && mount -t tmpfs -o nr_inodes=0 none /run/files');
  await workload.run('cd /run/files');
  const tracer = await startTracer({ unwind: 'remember', allocator: 'all', labels: ['pid'] });

  // Nothing is saved until the end, since that would allocate between one reading and the next.
  // This process's heap grows during a snapshot, so the kernel's file is read as the scan ends.
  const { kernel } = tracer.sites;
  const scan = kernel.holdings.bind(kernel);
  let atScan;
  kernel.holdings = (request) =>
    scan(request).finally(() => {
      const allocinfo = fs.readFileSync('/proc/allocinfo');
      atScan = { allocinfo, ownBytes: bytesIn('/proc/self/status', 'RssAnon') };
    });
  const read = async () => ({ profile: await tracer.snapshot(), ...atScan });
  await read();
  const before = await read();
  await workload.run('create 55000', 'remove 10000', 'shmem 64', 'huge 64', 'pipe 16');
  await other.run('anon 384');
  shell('cat /usr/bin/qemu-system-x86_64 >/dev/null');
  leaky('vmalloc 4096', 'pages 2000', 'kmalloc 4000');
  known(1);
  await sleep(2000);
  const after = await read();
  for (const [when, { profile, allocinfo }] of Object.entries({ before, after })) {
    fs.writeFileSync(`/run/shared/${when}.allocinfo`, allocinfo);
    save(`${when}.json`, profile);
  }
  leaky('free');
  known(0);

  // At any time the garbage collector may free heap from before the trace, which no trace can see.
  const olderHeap = ({ profile, ownBytes }) =>
    ownBytes - totalOf(profile, { pid: process.pid, kind: 'anon' }).inuseBytes;
  return { olderHeapFreed: olderHeap(before) - olderHeap(after) };
};

/** The second task's objects have not been caught out, but their stack has. */
exports.withoutHooks = async () => {
  leaky();
  const tracer = await startTracer({ allocator: 'slab', hooks: false });
  const phantoms = async () =>
    (await tracer.snapshot()).samples.filter(
      (sample) =>
        sample.inuseObjects > 0 &&
        sample.labels.bytes === 192 &&
        hasFrame(sample, /^leaky_rcu_objects/),
    );
  const isCaught = async () => {
    leaky('rcu 1000');
    await sleep(1000);
    return (await phantoms()).some(({ labels }) => labels.accurate === 'no');
  };
  await eventually(isCaught, 'an address to be reused');
  const name = process.title;
  process.title = 'tp-other';
  await isCaught();
  process.title = name;
  return (await phantoms()).map(({ labels }) => `${labels.comm} ${labels.accurate}`);
};
