// The command, while a process holds pages in a pipe.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { PinTracer } = require('../../../dist/tracer/pins/pin-tracer');
const { eventually, startCli } = require('../../support/cli');
const { keep, set, startWorkload, vmstat } = require('./tools');

const CMA = '/sys/kernel/debug/cma/reserved';
const BLOCKS = '/sys/devices/system/memory';
const PAGE = 4096;
const HOLD_MS = 1500;
const STRIDE = 64;
const ONLY_PINS = ['shmem 512', 'map', `pin ${STRIDE}`, `thin ${STRIDE}`];

async function pinsWhile(flags, work) {
  const cli = startCli(['pins', '-o', '/run/tmp/pins.json', ...flags]);
  await cli.tracing();
  const measured = await work().finally(() => cli.child.kill('SIGINT'));
  const { status, stdout, stderr } = await cli.done;
  if (status !== 0) throw new Error(stderr);
  return { ...measured, stdout, report: JSON.parse(fs.readFileSync('/run/tmp/pins.json')) };
}

/** Resolves to the bounds of the true delay. */
async function failThenLetGo(fail, letGo) {
  const started = performance.now();
  fail();
  await sleep(HOLD_MS);
  await letGo();
  return { leastMs: HOLD_MS, mostMs: performance.now() - started };
}

function failToAllocate() {
  try {
    set(`${CMA}/alloc`, fs.readFileSync(`${CMA}/count`));
  } catch {
    return;
  }
  throw new Error('the CMA allocation succeeded');
}

exports.cma = () =>
  pinsWhile(['--reason', 'contig_range'], async () => {
    const [first, second] = [await startWorkload('tp-lets-go'), await startWorkload('tp-keeps')];
    await first.run('anon 8', 'pin 256');
    const bounds = await failThenLetGo(failToAllocate, () => first.run('unpin'));
    // Unmapping puts the page too, but does not end the pin.
    await second.run('shmem 8', 'map', 'pin 256');
    failToAllocate();
    await second.run('release');
    return bounds;
  });

/** A movable block, and the pins in it. The last has firmware in it, and cannot go offline at all. */
function blockWithPins(pid) {
  const [, start, end] = /^(\w+)-(\w+).*memfd:workload/m.exec(
    fs.readFileSync(`/proc/${pid}/maps`, 'utf8'),
  );
  const [entry, pagemap] = [Buffer.alloc(8), fs.openSync(`/proc/${pid}/pagemap`)];
  const blockBytes = parseInt(fs.readFileSync(`${BLOCKS}/block_size_bytes`, 'utf8'), 16);
  const pinsByBlock = new Map();
  const [firstPage, endPage] = [start, end].map((address) => parseInt(address, 16) / PAGE);
  for (let page = firstPage + 1; page < endPage; page += STRIDE) {
    fs.readSync(pagemap, entry, 0, 8, page * 8);
    const block = Math.floor((entry.readUInt32LE() * PAGE) / blockBytes);
    pinsByBlock.set(block, (pinsByBlock.get(block) ?? 0) + 1);
  }
  fs.closeSync(pagemap);
  return [...pinsByBlock].find(
    ([block]) =>
      fs.existsSync(`${BLOCKS}/memory${block + 1}`) &&
      fs.readFileSync(`${BLOCKS}/memory${block}/valid_zones`, 'utf8') === 'Movable\n',
  );
}

// An offline retries for ever, so it is ended once it has failed a few times over.
async function failToOffline(block, pins) {
  const failedBefore = vmstat('pgmigrate_fail');
  const child = spawn('sh', ['-c', `echo 0 > ${BLOCKS}/memory${block}/online`]);
  const closed = once(child, 'close');
  await eventually(() => vmstat('pgmigrate_fail') > failedBefore + 3 * pins, 'failures').finally(
    () => child.kill(),
  );
  await closed;
}

exports.compactThenOffline = () =>
  pinsWhile(['--comm', 'tp-lets-go,tp-keeps'], async () => {
    const [first, second] = [await startWorkload('tp-lets-go'), await startWorkload('tp-keeps')];
    await first.run(...ONLY_PINS);
    const failedBefore = vmstat('pgmigrate_fail');
    const bounds = await failThenLetGo(
      () => set('/proc/sys/vm/compact_memory', 1),
      // A page that failed may still be in either CPU's LRU batch, which would be its last holder.
      () => first.run('cpu 0', 'cpu 1', 'release', 'unpin'),
    );
    const failed = vmstat('pgmigrate_fail') - failedBefore;

    await second.run(...ONLY_PINS);
    const [block, pinsInBlock] = blockWithPins(second.pid);
    await failToOffline(block, pinsInBlock);
    return { ...bounds, failed, pinsInBlock };
  });

exports.withoutHook = async () => {
  const { warnings, sees } = await (await keep(PinTracer.start({}))).report();
  return { warnings, sees };
};
