// Short processes under the pid label, each of which needs sites of its own.
const assert = require('node:assert/strict');
const { setTimeout: sleep } = require('node:timers/promises');
const { PageTracer } = require('../..');
const { keepHeapSmall } = require('../../dist/cli/heap');
const { MIB, totalOf } = require('../support/profiles');
const { expectInUse } = require('../support/stated-error');
const { Workload } = require('../support/workload');
const { growthText, settledMemory } = require('./memory');

const ROUNDS = 20;

async function main(count) {
  keepHeapSmall();
  const tracer = await PageTracer.start({ labels: ['pid'] });
  const [forker, holder] = [await Workload.start('tp-forks'), await Workload.start('tp-holder')];
  await holder.run('shmem 32');
  let allocated = new Map();
  const memory = [];

  for (let round = 0; round < ROUNDS; round++) {
    // Snapshots are taken while sites come and go.
    const forking = forker.run(`forks ${count / ROUNDS}`);
    await sleep(200);
    const now = new Map();
    for (const { stack, allocBytes } of (await tracer.snapshot()).samples)
      now.set(stack, (now.get(stack) ?? 0) + allocBytes);
    for (const [stack, bytes] of allocated)
      assert.ok(now.get(stack) >= bytes, 'a cumulative count went down');
    allocated = now;
    await forking;
    memory.push(await settledMemory());
  }

  const profile = await tracer.snapshot();
  const { overflowBytes, depot, seenBytes } = profile.accuracy;
  // The table fills and is reclaimed in turn, so each half is judged by its peak.
  const peak = (some) => ({
    heap: Math.max(...some.map((each) => each.heap)),
    resident: Math.max(...some.map((each) => each.resident)),
  });
  const [before, after] = [peak(memory.slice(0, ROUNDS / 2)), peak(memory.slice(ROUNDS / 2))];
  console.log(
    `${count} processes: ${depot.reclaimedSites} sites reclaimed, ${overflowBytes} bytes of overflow; ${growthText(before, after)}`,
  );
  await Promise.all([tracer, forker, holder].map((each) => each.stop()));

  assert.equal(overflowBytes, 0);
  assert.ok(
    depot.reclaimedSites > depot.siteCapacity,
    'the load would have fitted without reclaiming',
  );
  expectInUse(profile, { pid: holder.pid, kind: 'shmem' }, 32 * MIB);
  // The snapshot allocates a little between the two readings.
  const surplus = totalOf(profile).allocBytes - seenBytes;
  assert.ok(
    surplus >= 0 && surplus < 32 * MIB,
    `the sites count ${surplus} bytes more than were seen`,
  );
  assert.ok(after.heap < before.heap + 10 && after.resident < before.resident + 20, 'memory grew');
}

main(Number(process.argv[2]));
