// The command, while a process holds pages in a pipe.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { PinTracer } = require('../../../dist/tracer/pin-tracer');
const { eventually, startCli } = require('../../support/cli');
const { keep, set, startWorkload, vmstat } = require('./tools');

const CMA = '/sys/kernel/debug/cma/reserved';
const BLOCKS = '/sys/devices/system/memory';
const PAGE = 4096;
const HOLD_MS = 1500;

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

/** A movable block with a pinned page. The last has firmware in it, and cannot go offline at all. */
function blockWithPin(pid) {
  const [, start, end] = /^(\w+)-(\w+).*memfd:workload/m.exec(
    fs.readFileSync(`/proc/${pid}/maps`, 'utf8'),
  );
  const [entry, pagemap] = [Buffer.alloc(8), fs.openSync(`/proc/${pid}/pagemap`)];
  const blockBytes = parseInt(fs.readFileSync(`${BLOCKS}/block_size_bytes`, 'utf8'), 16);
  const blocks = new Set();
  for (let page = parseInt(start, 16) / PAGE + 1; page < parseInt(end, 16) / PAGE; page += 64) {
    fs.readSync(pagemap, entry, 0, 8, page * 8);
    blocks.add(Math.floor((entry.readUInt32LE() * PAGE) / blockBytes));
  }
  fs.closeSync(pagemap);
  return [...blocks].find(
    (block) =>
      fs.existsSync(`${BLOCKS}/memory${block + 1}`) &&
      fs.readFileSync(`${BLOCKS}/memory${block}/valid_zones`, 'utf8') === 'Movable\n',
  );
}

// An offline retries for ever, so it is ended once it has failed a few times over.
async function failToOffline(block) {
  const failedBefore = vmstat('pgmigrate_fail');
  const child = spawn('sh', ['-c', `echo 0 > ${BLOCKS}/memory${block}/online`]);
  const closed = once(child, 'close');
  await eventually(() => vmstat('pgmigrate_fail') > failedBefore + 200, 'failures').finally(() =>
    child.kill(),
  );
  await closed;
}

exports.compactThenOffline = () =>
  pinsWhile(['--comm', 'tp-lets-go,tp-keeps'], async () => {
    const [first, second] = [await startWorkload('tp-lets-go'), await startWorkload('tp-keeps')];
    await first.run('shmem 512', 'map', 'pin 64', 'punch 1');
    const failedBefore = vmstat('pgmigrate_fail');
    const bounds = await failThenLetGo(
      () => set('/proc/sys/vm/compact_memory', 1),
      () => first.run('release', 'unpin'),
    );
    const failed = vmstat('pgmigrate_fail') - failedBefore;

    await second.run('shmem 300', 'map', 'pin 64');
    await failToOffline(blockWithPin(second.pid));
    return { ...bounds, failed };
  });

exports.withoutHook = async () => {
  const { warnings, sees } = await (await keep(PinTracer.start({}))).report();
  return { warnings, sees };
};
