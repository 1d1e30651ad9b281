const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { startCli } = require('../../support/cli');
const { totalOf } = require('../../support/profiles');
const { renderText } = require('../../support/rendered');
const { leaky, set, shell, startTracer, startWorkload } = require('./tools');

const KDAMONDS = '/sys/kernel/mm/damon/admin/kdamonds';
// Debian's newer kernels start it at boot.
const DAMON_STAT = '/sys/module/damon_stat/parameters/enabled';
const SAMPLE_US = `${KDAMONDS}/0/contexts/0/monitoring_attrs/intervals/sample_us`;

const kdamonds = () => Number(fs.readFileSync(`${KDAMONDS}/nr_kdamonds`));
const everySetting = () => shell(`grep -rs '' ${KDAMONDS} --exclude-dir=regions | sort`);
const refusal = () =>
  startTracer({ idle: true }).then(
    () => 'it started',
    (error) => `${error.code} ${error.message}`,
  );

async function refusalAndChange() {
  const before = everySetting();
  return { refusal: await refusal(), changed: everySetting() !== before };
}

async function twoMappings(tracer) {
  const [filler, hot, cold, read] = await Promise.all(
    ['tp-filler', 'tp-hot', 'tp-cold', 'tp-read'].map(startWorkload),
  );
  // Takes up the scattered free pages, so that each of the others lies in whole blocks of its own.
  await filler.run('shmem 64');
  await cold.run('shmem 200', 'fault');
  await read.run('shmem 64', 'reread');
  await hot.run('shmem 200', 'fault', 'touch');
  leaky('vmalloc 2048');
  await sleep(7000);
  await cold.run('anon 4');
  const profile = await tracer.snapshot();
  await Promise.all([hot.stop(), read.stop()]);
  const bytes = (where) => totalOf(profile, where).inuseBytes;
  return {
    active: bytes({ comm: 'tp-hot', kind: 'shmem', access: 'active' }),
    idle: bytes({ comm: 'tp-cold', kind: 'shmem', access: 'idle' }),
    readAndIdle: bytes({ comm: 'tp-read', kind: 'shmem', access: 'idle' }),
    read: bytes({ comm: 'tp-read', kind: 'shmem' }),
    hasMglru: Number(fs.readFileSync('/sys/kernel/mm/lru_gen/enabled')) > 0,
    newAndUnknown: bytes({ comm: 'tp-cold', kind: 'anon', access: 'unknown' }),
    unsampled: [
      ...new Set(
        profile.samples
          .filter(
            ({ labels, inuseBytes }) =>
              inuseBytes && /slab|vmalloc|page-table|other/.test(labels.kind),
          )
          .map(({ labels }) => labels.access),
      ),
    ],
    summary: await renderText(profile, 'top'),
  };
}

exports.absent = refusal;

exports.all = async () => {
  leaky();
  if (fs.existsSync(DAMON_STAT)) set(DAMON_STAT, 'N');
  set(`${KDAMONDS}/nr_kdamonds`, 1);
  set(`${KDAMONDS}/0/contexts/nr_contexts`, 1);
  const results = { configured: await refusalAndChange() };
  set(`${KDAMONDS}/nr_kdamonds`, 0);
  set('/sys/module/damon_reclaim/parameters/enabled', 'Y');
  results.reclaiming = await refusalAndChange();
  set('/sys/module/damon_reclaim/parameters/enabled', 'N');

  const cli = startCli(['--idle', '-o', '/dev/null']);
  await cli.tracing();
  results.alive = await refusalAndChange();
  cli.child.kill('SIGKILL');
  await cli.done;
  results.leftOver = kdamonds();

  const sampleUs = fs.readFileSync(SAMPLE_US);
  set(SAMPLE_US, 12_345);
  results.adopted = await refusalAndChange();
  set(SAMPLE_US, sampleUs);

  const tracer = await startTracer({ idle: true, unwind: 'remember' });
  results.labels = await twoMappings(tracer);
  await tracer.stop();
  leaky('free');
  return { ...results, afterwards: kdamonds() };
};
