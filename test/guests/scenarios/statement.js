// Loads of known size under each handicap. The host checks each against the profile's stated error.
const fs = require('node:fs');
const { groupSamples } = require('../../../dist/profile/transforms/group');
const { totalOf } = require('../../support/profiles');
const { leaky, set, shell, startTracer, startWorkload, stopAll, vmstat } = require('./tools');

const MIB = 2 ** 20;
const PAGE = 4096;
const PREEMPT = '/sys/kernel/debug/sched/preempt';
const POINTERS = '/proc/sys/kernel/kptr_restrict';
const HANDICAPS = {
  'default settings': {},
  'no hooks': { hooks: false },
  'one lane': { lanes: 1 },
  'tiny tables': { maxStacks: 4, maxSites: 8 },
  'no symbols': {},
  sampling: { sampleRate: 64 * 1024 },
  'little memory': { maxStacks: 1024, maxSites: 2048, maxMemory: 5 * MIB },
};

/** All at once on CPU 1, where they preempt each other. This process keeps to CPU 0. */
async function contend(count, name, ...commands) {
  const workloads = await Promise.all(Array.from({ length: count }, () => startWorkload(name)));
  for (const workload of workloads) await workload.run('cpu 1');
  shell(`taskset -ap 1 ${process.pid}`);
  await Promise.all(workloads.map((workload) => workload.run(...commands)));
  shell(`taskset -ap 3 ${process.pid}`);
}

async function fullyPreempted(work) {
  const [, before] = /\((\w+)\)/.exec(fs.readFileSync(PREEMPT, 'utf8'));
  set(PREEMPT, 'full');
  await work().finally(() => set(PREEMPT, before));
}

/** How much one compaction moves depends on where the holes are, so it adds more until enough has. */
async function compactAtLeast(pages) {
  const before = vmstat('pgmigrate_success');
  for (;;) {
    set('/proc/sys/vm/compact_memory', 1);
    if (vmstat('pgmigrate_success') - before >= pages) return;
    await (await startWorkload('tp-holes')).run('shmem 128', 'thin 16');
  }
}

// Each is known by its task and kind alone, as a stack may have no names.
const LOADS = [
  {
    where: { comm: 'tp-batches', kind: 'other' },
    bytes: 6 * 20 * 25 * PAGE,
    run: () => fullyPreempted(() => contend(6, 'tp-batches', 'batches 20')),
  },
  {
    where: { comm: 'tp-vmalloc', kind: 'vmalloc' },
    bytes: 6 * 20 * 25 * PAGE,
    run: () => fullyPreempted(() => contend(6, 'tp-vmalloc', 'vmalloc 20')),
  },
  {
    where: { comm: 'tp-preempted', kind: 'shmem' },
    bytes: 5 * 8 * MIB,
    run: () => fullyPreempted(() => contend(5, 'tp-preempted', 'shmem 16', 'release', 'shmem 8')),
  },
  {
    where: { comm: 'tp-compacted', kind: 'shmem' },
    bytes: 16 * MIB,
    async run() {
      await (await startWorkload('tp-compacted')).run('shmem 128', 'thin 8');
      await compactAtLeast(2000);
    },
  },
];

async function underHandicap(name) {
  set(POINTERS, name === 'no symbols' ? 2 : 0);
  const tracer = await startTracer({ unwind: 'remember', ...HANDICAPS[name] });
  set(POINTERS, 0);
  const migratedBefore = vmstat('pgmigrate_success');
  for (const load of LOADS) await load.run();
  const migrated = vmstat('pgmigrate_success') - migratedBefore;
  const profile = await tracer.snapshot();
  await stopAll();
  return {
    migrated,
    loads: LOADS.map(({ where, bytes }) => ({
      ...where,
      bytes,
      reported: totalOf(profile, where).inuseBytes,
    })),
    stacklessBytes: totalOf(profile, { frame: /^\[no stack\]$/ }).inuseBytes,
    accuracy: profile.accuracy,
  };
}

// One at a time, as each tracer's own tables would be among what another misses.
exports.handicaps = async () => {
  leaky();
  const results = {};
  for (const name of Object.keys(HANDICAPS)) results[name] = await underHandicap(name);
  return results;
};

exports.preemptedHooks = async () => {
  leaky();
  const tracer = await startTracer({ unwind: 'remember' });
  await fullyPreempted(() => contend(4, 'tp-bulk', 'vmalloc 100'));
  const profile = await tracer.snapshot();
  // By their flags, which they have with or without a stack.
  const ofVmalloc = profile.samples.filter(
    ({ labels }) => labels.comm === 'tp-bulk' && labels.kind === 'vmalloc',
  );
  const flags = new Set(ofVmalloc.map(({ labels }) => labels.gfp));
  const samples = profile.samples.filter(({ labels }) => flags.has(labels.gfp));
  return {
    ...totalOf({ samples }, { comm: 'tp-bulk' }),
    owners: groupSamples(
      samples.filter(({ labels, stack }) => labels.comm === 'tp-bulk' && stack.length > 1),
      { by: 'caller' },
    ).map(({ name }) => name),
    stacklessBytes: totalOf(profile, { comm: 'tp-bulk', frame: /^\[no stack\]$/ }).allocBytes,
    firstLaneMisses: tracer.loaded.bpf.object.recursionMisses('on_bulk_exit'),
    accuracy: profile.accuracy,
  };
};

/** An unseen bulk allocation, through huge pages that compaction captures, until it is freed. */
exports.unseenThenFreed = async () => {
  leaky();
  const [filler, huge] = [await startWorkload('tp-filler'), await startWorkload('tp-huge')];
  const freeMib =
    Number(/^MemFree: +(\d+)/m.exec(fs.readFileSync('/proc/meminfo', 'utf8'))[1]) >> 10;
  const tracer = await startTracer({ hooks: false, unwind: 'remember' });
  leaky('bulk 4096');
  const held = (await tracer.snapshot()).accuracy;
  leaky('free');
  const freed = (await tracer.snapshot()).accuracy;

  // No free huge page is left in any zone, so each one has to be made by compaction.
  await filler.run(`shmem ${freeMib - 200}`, 'thin 64');
  const [successes, before] = [vmstat('compact_success'), (await tracer.snapshot()).accuracy];
  await huge.run('huge 320');
  const compactions = vmstat('compact_success') - successes;
  // Were the captured pages counted as seen, this would disappear among them.
  leaky('bulk 4096');
  const after = (await tracer.snapshot()).accuracy;
  leaky('free');
  return { held, freed, compactions, newlyUnseen: after.unseenBytes - before.unseenBytes };
};
