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
