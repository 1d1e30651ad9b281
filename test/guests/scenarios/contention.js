// Three tasks that take turns on one CPU, on a kernel that preempts them inside the programs.
const { totalOf } = require('../../support/profiles');
const { shell, startTracer, startWorkload } = require('./tools');

async function contend(allocator, where, commandsOf) {
  const options = { allocator, unwind: 'remember' };
  const tracers = [await startTracer(options), await startTracer({ ...options, lanes: 1 })];
  const workloads = await Promise.all([0, 1, 2].map(() => startWorkload('tp-contends')));
  for (const workload of workloads) await workload.run('cpu 1');
  // Or this process would be a fourth.
  shell(`taskset -ap 1 ${process.pid}`);
  await Promise.all(workloads.map((workload, index) => workload.run(...commandsOf(index))));
  shell(`taskset -ap 3 ${process.pid}`);

  const [byDefault, oneLane] = await Promise.all(
    tracers.map(async (tracer) => {
      const profile = await tracer.snapshot();
      return { ...totalOf(profile, { comm: 'tp-contends', ...where }), accuracy: profile.accuracy };
    }),
  );
  return { byDefault, oneLane };
}

exports.pages = () => contend('page', { kind: 'shmem' }, () => ['shmem 80', 'release', 'shmem 80']);

exports.slab = () => {
  shell('mkdir /run/tmp/0 /run/tmp/1 /run/tmp/2');
  return contend('slab', { cache: 'shmem_inode_cache' }, (index) => [
    `cd /run/tmp/${index}`,
    'create 4000',
  ]);
};
