// What a kernel that refuses the hooks hides, and whether the profile says so.
const { startCli } = require('../../support/cli');
const { startHolder } = require('../../support/holder');
const { get } = require('../../support/http');
const { totalOf } = require('../../support/profiles');
const { keep, leaky, set, startTracer, startWorkload, vmstat } = require('./tools');

/** The kernel frees epoll items with kfree_rcu. */
exports.freedByRcu = async () => {
  const tracer = await startTracer({ allocator: 'slab', hooks: false, unwind: 'remember' });
  await (await startHolder('tp-epoll', 'epoll_items', 100_000)).stop();
  // It waits for a grace period, and then frees the empty slabs.
  for (let round = 0; round < 3; round++) set('/proc/sys/vm/drop_caches', 2);
  const profile = await tracer.snapshot();
  return { ...totalOf(profile, { comm: 'tp-epoll' }), accuracy: profile.accuracy };
};

exports.compacted = async () => {
  leaky();
  const agent = startCli(['serve', '--listen', '127.0.0.1:0', '--no-hooks']);
  await keep({ stop: () => (agent.child.kill(), agent.done) });
  const [, url] = await agent.says(/^Serving on (\S+)\/\nTracing/m);
  const tracer = await startTracer({ hooks: false, unwind: 'remember' });
  leaky('pages 2048');
  for (const before = vmstat('pgmigrate_success'); vmstat('pgmigrate_success') - before < 8000;) {
    await (await startWorkload('tp-moved')).run('shmem 128', 'thin 4');
    set('/proc/sys/vm/compact_memory', 1);
  }
  const profile = await tracer.snapshot();
  for (let scrape = 0; scrape < 2; scrape++) await get(`${url}/metrics`);
  agent.child.kill();
  const unmovable = totalOf(profile, { frame: /^leaky_/, kind: 'other' }).inuseBytes;
  leaky('free');
  return { unmovable, accuracy: profile.accuracy, log: (await agent.done).stderr };
};
