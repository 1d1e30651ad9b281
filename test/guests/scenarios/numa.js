const { totalOf } = require('../../support/profiles');
const { startTracer, startWorkload } = require('./tools');

exports.moved = async () => {
  const [moved, born] = [await startWorkload('tp-moved'), await startWorkload('tp-born')];
  await moved.run('node 0');
  const tracer = await startTracer({ labels: ['node'] });
  await moved.run('anon 64', 'move 1');
  await born.run('node 1', 'shmem 16');
  const profile = await tracer.snapshot();
  const onEachNode = (where) => [0, 1].map((node) => totalOf(profile, { ...where, node }));
  return {
    moved: onEachNode({ comm: 'tp-moved', kind: 'anon', frame: /page_fault/ }),
    born: onEachNode({ comm: 'tp-born', kind: 'shmem' }),
  };
};

/** Pages that the tracer is switched off for, as if it had dropped them, and that then all move. */
exports.missedThenMoved = async () => {
  const workload = await startWorkload('tp-missed');
  await workload.run('node 0');
  const tracer = await startTracer({ unwind: 'remember' });
  const { control } = tracer.loaded.bpf;
  const vmemmap = control.word('vmemmap');
  control.set('vmemmap', 0);
  await workload.run('anon 64');
  control.set('vmemmap', vmemmap);
  await workload.run('move 1');
  const { accuracy } = await tracer.snapshot();
  return { migrated: accuracy.migratedPages, ...accuracy.inuseError.missing };
};
