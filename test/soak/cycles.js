// Starts and stops tracers. Under AddressSanitizer, that checks for leaks itself when this exits.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { encodePprof, PageTracer } = require('../..');
const { keepHeapSmall } = require('../../dist/cli/heap');
const { eventually } = require('../support/cli');
const { growthText, settledMemory } = require('./memory');

const WARM_UP = 12;
const KINDS = [
  {},
  { allocator: 'slab', labels: ['age'] },
  { labels: ['pid', 'cgroup'], maxSites: 8 },
];
const isSanitized = process.env.TRACE_PAGES_PREBUILD !== undefined;

const descriptors = () => fs.readdirSync('/proc/self/fd').length;
const mappedTables = () =>
  fs.readFileSync('/proc/self/maps', 'utf8').match(/bpf-map/g)?.length ?? 0;

function mapsInKernel() {
  const { stdout } = spawnSync('bpftool', ['--json', 'map', 'show'], {
    env: { PATH: '/usr/sbin:/usr/bin' },
  });
  return JSON.parse(stdout).map(({ id }) => id);
}

async function cycle(count) {
  for (let index = 0; index < count; index++) {
    const tracer = await PageTracer.start(KINDS[index % KINDS.length]);
    // Stopped while the snapshot is under way.
    await Promise.all([tracer.snapshot().then(encodePprof), tracer.stop()]);
  }
}

async function main(count) {
  keepHeapSmall();
  const others = mapsInKernel();
  await cycle(WARM_UP);
  const [before, open] = [await settledMemory(), descriptors()];
  await cycle(count);
  const after = await settledMemory();
  console.log(
    `${count} cycles${isSanitized ? ' under AddressSanitizer' : ''}: ${growthText(before, after)}`,
  );

  assert.equal(
    Object.keys(require.cache).some((path) => path.includes('trace-pages-asan-')),
    isSanitized,
  );
  assert.deepEqual([descriptors(), mappedTables()], [open, 0]);
  await eventually(() => mapsInKernel().every((id) => others.includes(id)), 'the maps to go');
  assert.ok(after.heap < before.heap + 3, 'the heap grew');
  // The sanitizer holds on to freed memory.
  assert.ok(isSanitized || after.resident < before.resident + 15, 'resident memory grew');
}

main(Number(process.argv[2]));
