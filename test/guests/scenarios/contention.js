// Tasks that take turns on one CPU, on a kernel that preempts them inside raw tracepoints' programs.
const { totalOf } = require('../../support/profiles');
const { shell, startTracer, startWorkload } = require('./tools');

async function contend({ tasks, settings, where, commandsOf, joinsIn }) {
  const tracers = [];
  for (const [name, options] of Object.entries(settings))
    tracers.push([name, await startTracer({ unwind: 'remember', ...options })]);
  const workloads = await Promise.all(
    Array.from({ length: tasks }, () => startWorkload('tp-contends')),
  );
  for (const workload of workloads) await workload.run('cpu 1');
  // Left free to move, this process would sometimes be one more task there.
  shell(`taskset -ap ${joinsIn ? 2 : 1} ${process.pid}`);
  let isBusy = true;
  const work = Promise.all(workloads.map((workload, index) => workload.run(...commandsOf(index))));
  const takeSnapshots = async () => {
    while (joinsIn && isBusy) await tracers[0][1].snapshot();
  };
  await Promise.all([work.finally(() => (isBusy = false)), takeSnapshots()]);
  shell(`taskset -ap 3 ${process.pid}`);

  const results = {};
  for (const [name, tracer] of tracers) {
    const profile = await tracer.snapshot();
    results[name] = {
      ...totalOf(profile, { comm: 'tp-contends', ...where }),
      accuracy: profile.accuracy,
    };
  }
  return results;
}

const pages = (tasks, settings, joinsIn) =>
  contend({
    tasks,
    settings,
    joinsIn,
    where: { kind: 'shmem' },
    commandsOf: () => [`shmem ${240 / tasks}`, 'release', `shmem ${240 / tasks}`],
  });

// With only a lane for each task, one that is preempted between lanes can still find them all busy.
const spareLanes = { lanes: 6 };

exports.pages = () => pages(3, { spareLanes, oneLane: { lanes: 1 } });
exports.eightTasks = () => pages(8, { byDefault: {} }, true);

exports.slab = () => {
  shell('mkdir /run/tmp/0 /run/tmp/1 /run/tmp/2');
  return contend({
    tasks: 3,
    settings: { spareLanes: { ...spareLanes, allocator: 'slab' } },
    where: { cache: 'shmem_inode_cache' },
    commandsOf: (index) => [`cd /run/tmp/${index}`, 'create 4000'],
  });
};
