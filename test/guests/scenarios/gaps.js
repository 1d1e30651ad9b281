// What the tracepoints miss, seen by one tracer with the hooks and one without.
const fs = require('node:fs');
const { groupSamples } = require('../../../dist/profile/transforms/group');
const { frameText } = require('../../../dist/profile/identity');
const { totalOf } = require('../../support/profiles');
const { leaky, pageSize, set, startTracer, startWorkload, vmstat } = require('./tools');

const CMA = '/sys/kernel/debug/cma/reserved';
const GIGANTIC_PAGES = '/sys/kernel/mm/hugepages/hugepages-1048576kB/nr_hugepages';

async function heldThenFreed(tracers, where, allocate, free) {
  const read = async () => {
    const [withHooks, without] = await Promise.all(tracers.map((tracer) => tracer.snapshot()));
    return {
      ...totalOf(withHooks, where),
      without: totalOf(without, where),
      accuracy: without.accuracy,
    };
  };
  allocate();
  const held = await read();
  free();
  return { held, freed: await read() };
}

/** In the place of the one that the guest was booted with. */
function reserveGiganticPage() {
  set(GIGANTIC_PAGES, 0);
  set(GIGANTIC_PAGES, 1);
  if (Number(fs.readFileSync(GIGANTIC_PAGES)) !== 1)
    throw new Error('the guest has no free aligned GiB');
}

async function partlyFilledArray(tracer) {
  const total = (profile, frame) => totalOf(profile, { frame, order: 0 });
  // Every other entry holds a page from leaky_hold, and the last call fills a single entry.
  leaky('pages 200', 'thin', 'bulk 400', 'bulk 401');
  const profile = await tracer.snapshot();
  leaky('free');
  return { bulk: total(profile, /^leaky_bulk/), earlier: total(profile, /^leaky_hold/) };
}

async function compaction(tracers) {
  const workload = await startWorkload('tp-compact');
  // Fills the movable zone, so that there are pages to move and holes above them, wherever they fall.
  await workload.run('anon 16', 'shmem 512', 'thin 8');
  const read = async (tracer) => {
    const profile = await tracer.snapshot();
    const mine = profile.samples.filter(
      ({ labels }) => labels.comm === 'tp-compact' && labels.kind !== 'slab',
    );
    const stacks = groupSamples(mine, { by: 'stack' }).map((group) => [
      group.stack.map(frameText).join(),
      group.inuseBytes,
    ]);
    return {
      stacks: Object.fromEntries(stacks),
      accuracy: profile.accuracy,
      shmem: totalOf({ samples: mine }, { kind: 'shmem' }),
    };
  };
  const before = await read(tracers[0]);
  const [waited, migratedBefore] = [performance.now(), vmstat('pgmigrate_success')];
  await new Promise((resolve) => setTimeout(resolve, 1000));
  set('/proc/sys/vm/compact_memory', 1);
  const migrated = vmstat('pgmigrate_success') - migratedBefore;
  const old = await tracers[0].snapshot({ minAge: Math.floor(performance.now() - waited) - 500 });
  const oldShmemBytes = totalOf(old, { comm: 'tp-compact', kind: 'shmem' }).inuseBytes;
  return {
    migrated,
    before,
    oldShmemBytes,
    after: await read(tracers[0]),
    without: await read(tracers[1]),
  };
}

exports.all = async () => {
  leaky();
  const tracers = [await startTracer(), await startTracer({ hooks: false })];
  const measure = (where, allocate, free) => heldThenFreed(tracers, where, allocate, free);
  const results = {
    vmalloc: await measure(
      { frame: /^leaky_vmalloc/, kind: 'vmalloc' },
      () => leaky('vmalloc 8192'),
      () => leaky('free'),
    ),
    partlyFilled: await partlyFilledArray(tracers[0]),
    gigantic: await measure(
      { frame: /hugepages_store/, order: Math.log2(2 ** 30 / pageSize()) },
      reserveGiganticPage,
      () => set(GIGANTIC_PAGES, 0),
    ),
  };
  if (fs.existsSync(CMA))
    results.cma = await measure(
      { frame: /^cma_alloc_write/, order: 12 },
      () => set(`${CMA}/alloc`, 3000),
      () => set(`${CMA}/free`, 3000),
    );
  results.compaction = await compaction(tracers);
  return results;
};
