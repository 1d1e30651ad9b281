// Piles of the kernel's objects, many at once, with what each took by the kernel's own counters.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { explain } = require('../../..');
const { explainWithReadings } = require('../../../dist/explain/explain');
const { loadAddon } = require('../../../dist/tracer/bpf/addon');
const { startHolder, startHolderThrough } = require('../../support/holder');
const { OF_NAMESPACES, OF_NETWORK, OF_PROCESSES } = require('../known-piles');
const { AS_NOBODY, reachable } = require('./another-user');
const { watchedLongEnough } = require('./long-enough');
const { addNetem, MAKERS, PREPARE } = require('./pile-makers');
const { hoard, keep, meminfo, pageSize, set, shell } = require('./tools');

const STEADY_BYTES = 2 ** 18;

const sumIn = (file, pattern) =>
  [...fs.readFileSync(file, 'utf8').matchAll(pattern)].reduce(
    (sum, [, each]) => sum + Number(each),
    0,
  );

/** All that is neither free, nor files' contents, nor programs' own. */
function kernelBytesNow() {
  set('/proc/sys/vm/stat_refresh', 1);
  const others = 1024 * sumIn('/proc/meminfo', /^(?:MemFree|Cached|Buffers|AnonPages): +(\d+)/gm);
  const atHand = sumIn('/proc/zoneinfo', /count: +(\d+)/g);
  // The records of per-CPU memory come in steps of 2 MiB, which would fall on one pile by chance.
  const records = sumIn('/proc/vmallocinfo', / pcpu_.* pages=(\d+)/g);
  return meminfo('MemTotal') - others - (atHand + records) * pageSize();
}

/** Without what the kernel can drop. */
async function kernelBytes() {
  shell('sync');
  // What a drop lets go of is freed a moment later, and may then let go of more.
  for (let round = 0; round < 2; round++) {
    set('/proc/sys/vm/drop_caches', 2);
    await sleep(300);
  }
  // This process may free megabytes between the reads of two files, so two readings must agree.
  for (let last = kernelBytesNow(); ;) {
    await sleep(100);
    const now = kernelBytesNow();
    if (Math.abs(now - last) < STEADY_BYTES) return now;
    last = now;
  }
}

async function plant(wanted) {
  const piles = {};
  let before;
  for (const [name, { count }] of Object.entries(wanted)) {
    await PREPARE[name]?.(count);
    if (name in PREPARE || !before) before = await kernelBytes();
    const holder = await MAKERS[name](count);
    const after = await kernelBytes();
    piles[name] = { holder, bytes: after - before };
    before = after;
  }
  return piles;
}

async function explained(options) {
  const { findings, gaps } = await explain(options);
  return { findings, gaps };
}

/** Whether it ends well and prints something. */
function works(command) {
  const { status, stdout } = spawnSync('sh', ['-c', `${command} | head -c 100`], {
    encoding: 'utf8',
  });
  return status === 0 && stdout.trim() !== '';
}

async function atOnce(wanted) {
  const healthy = await explained();
  const piles = await plant(wanted);
  const withBpf = await explained();
  const withoutBpf = await explained({ countersOnly: true });
  const failedCommands = withBpf.findings.map(({ next }) => next).filter((next) => !works(next));
  return { healthy, piles, withBpf, withoutBpf, failedCommands };
}

exports.ofNamespaces = () => atOnce(OF_NAMESPACES);
exports.ofNetwork = () => atOnce(OF_NETWORK);
exports.ofProcesses = () => atOnce(OF_PROCESSES);

/** Four piles and a kernel leak in two caches, all too small to stand out by their size. */
exports.growing = async () => {
  const grow = (rate, ...given) =>
    keep(startHolderThrough(['env', `HOLDER_PER_SECOND=${rate}`], ...given));
  addNetem();
  const holders = {
    'network-namespaces': await grow(1, 'tp-runtime', 'net_namespaces', 1e6),
    zombies: await grow(8, 'tp-parent', 'zombies', 1e6),
    'epoll-items': await keep(startHolder('tp-poller', 'leaked_epoll_items', 0)),
  };
  await grow(50, 'tp-sender', 'packets', 1e6, '10.2.0.2');
  hoard('drip', 'pair');
  const { findings } = await watchedLongEnough((duration) => explained({ duration }), 20_000);
  hoard('drip', 'none');
  return { holders, findings };
};

/** They go after a minute, so only few can be made, and a watch is needed to look for so few. */
exports.closedConnections = async () => {
  await MAKERS.timeWait(2000);
  const { readings } = await explainWithReadings({ countersOnly: true, duration: 1000 });
  return readings.piles.filter(({ kind }) => kind === 'closed-sockets');
};

exports.withoutRoot = async () => {
  const piles = await plant({ zombies: OF_PROCESSES.zombies, threads: OF_PROCESSES.threads });
  return { piles, ...JSON.parse(shell(`${AS_NOBODY} ${reachable().cli} explain --format json`)) };
};

/** As on a kernel that has renamed a field. */
exports.otherStructs = async () => {
  const piles = await plant({ epoll: OF_PROCESSES.epoll, eventfds: OF_PROCESSES.eventfds });
  const addon = loadAddon();
  const { describeFields } = addon;
  addon.describeFields = (paths, module) =>
    describeFields(
      paths.map((path) => path.replace('eventpoll.rbr', 'eventpoll.gone')),
      module,
    );
  try {
    return { piles, ...(await explained()) };
  } finally {
    addon.describeFields = describeFields;
  }
};

exports.fullTable = async () => {
  await PREPARE.conntrack();
  set('/proc/sys/net/netfilter/nf_conntrack_max', 72_000);
  await MAKERS.conntrack(70_000);
  return explained();
};
