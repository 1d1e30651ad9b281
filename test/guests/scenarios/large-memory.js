const { spawnSync } = require('node:child_process');
const { explain } = require('../../..');
const { CLI } = require('../../support/cli');
const { totalOf } = require('../../support/profiles');
const { startTracer, startWorkload } = require('./tools');

exports.HELD_MIB = 5000;

exports.held = async () => {
  const tracer = await startTracer({ unwind: 'remember' });
  await (await startWorkload('tp-large')).run(`shmem ${exports.HELD_MIB}`);
  const profile = await tracer.snapshot();
  await tracer.stop();
  const { depth, findings } = await explain();
  return {
    ...totalOf(profile, { comm: 'tp-large', kind: 'shmem' }),
    accuracy: profile.accuracy,
    depth,
    findings,
  };
};

exports.doctor = () => spawnSync(process.execPath, [CLI, 'doctor'], { encoding: 'utf8' }).stdout;
