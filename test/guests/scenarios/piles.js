// Piles of the kernel's objects, all at once, with what each took by the kernel's own counters.
const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { explain } = require('../../..');
const { MAKERS, PREPARE } = require('./pile-makers');
const { meminfo, pageSize, set, shell } = require('./tools');

/** Each takes some 20 MiB. The queue that lets its packets go after a few minutes comes last. */
const COUNTS = {
  ...{ mountNamespaces: 450, bindMounts: 55_000, tmpfsMounts: 5000 },
  ...{ closeWait: 4000, inRing: 4000, inFlight: 4000, idleSockets: 6000, unixSockets: 9000 },
  ...{ netByDescriptor: 100, netBySocket: 100, netByMount: 100 },
  ...{ conntrack: 80_000, neighbours: 40_000 },
  ...{ epoll: 110_000, inotify: 16_000, fanotify: 16_000 },
  ...{ openFiles: 14_000, reopened: 80_000, eventfds: 42_000, pipes: 16_000 },
  ...{ mappings: 120_000, threads: 700, zombies: 1400 },
  ...{ programs: 3000, pinnedPrograms: 3000, pinnedMaps: 4500, sysv: 20_000, posix: 3500 },
  ...{ shaped: 14_000, tun: 9000, netem: 9000 },
};

/** All that is neither free, nor files' contents, nor programs' own. What can be dropped is not in it. */
async function kernelBytes() {
  shell('sync');
  // What a drop lets go of is freed a moment later, and may then let go of more.
  for (let round = 0; round < 2; round++) {
    set('/proc/sys/vm/drop_caches', 2);
    await sleep(300);
  }
  set('/proc/sys/vm/stat_refresh', 1);
  const atHand = [...fs.readFileSync('/proc/zoneinfo', 'utf8').matchAll(/count: +(\d+)/g)];
  const others = ['MemFree', 'Cached', 'Buffers', 'AnonPages'].map(meminfo);
  const free = atHand.map(([, pages]) => pages * pageSize());
  return [...others, ...free].reduce((bytes, other) => bytes - other, meminfo('MemTotal'));
}

async function plant(counts) {
  const piles = {};
  let before;
  for (const [name, count] of Object.entries(counts)) {
    await PREPARE[name]?.(count);
    if (name in PREPARE || !before) before = await kernelBytes();
    const holder = await MAKERS[name](count);
    const after = await kernelBytes();
    piles[name] = { count, holder, bytes: after - before };
    before = after;
  }
  return piles;
}

async function explained(options) {
  const started = Date.now();
  const { findings, gaps, notes } = await explain(options);
  console.log(`explain: ${Date.now() - started} ms`);
  return { findings, gaps, notes };
}

exports.atOnce = async () => {
  const healthy = await explained();
  const piles = await plant(COUNTS);
  return { healthy, piles, withBpf: await explained(), withoutBpf: await explained({ countersOnly: true }) };
};

exports.COUNTS = COUNTS;
