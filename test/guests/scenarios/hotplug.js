// The guest boots with a memory module far above the rest, and gets another during the trace.
const fs = require('node:fs');
const os = require('node:os');
const { eventually } = require('../../support/cli');
const { totalOf } = require('../../support/profiles');
const { startTracer, startWorkload } = require('./tools');

exports.holeThenMore = async () => {
  const tracer = await startTracer();
  const workload = await startWorkload('tp-hole');
  await workload.run('shmem 128');
  const before = await tracer.snapshot();
  const zones = fs.readFileSync('/proc/zoneinfo', 'utf8');
  const lastFrame = Math.max(
    ...[...zones.matchAll(/spanned +([1-9]\d*)[^]*?start_pfn: +(\d+)/g)].map(
      ([, spanned, start]) => +spanned + +start,
    ),
  );

  const ram = os.totalmem();
  console.log(
    '@monitor object_add memory-backend-ram,id=more,size=256M;device_add pc-dimm,memdev=more,addr=0x2000000000',
  );
  await eventually(() => os.totalmem() >= ram + 2 ** 28, 'the new memory');
  await workload.run('name tp-added', 'shmem 400');
  const after = await tracer.snapshot();
  return {
    lastFrame,
    before: { ...totalOf(before, { comm: 'tp-hole', kind: 'shmem' }), accuracy: before.accuracy },
    after: { ...totalOf(after, { comm: 'tp-added', kind: 'shmem' }), accuracy: after.accuracy },
  };
};
