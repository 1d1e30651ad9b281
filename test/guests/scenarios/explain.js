// Leaks that are planted before `explain` starts, and slow ones that it watches.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { explain } = require('../../..');
const { CLI, eventually } = require('../../support/cli');
const { startHolder } = require('../../support/holder');
const { MIB } = require('../../support/profiles');
const { AS_NOBODY, reachable } = require('./another-user');
const { watchedLongEnough } = require('./long-enough');
const { hasModule, hoard, keep, meminfo, set, shell, stopAll, vmstat } = require('./tools');

const EACH_MIB = 64;
const DYING_CGROUPS = 1000;
const WATCH_MS = 15_000;

const hold = (name, way, amount = EACH_MIB, ...more) =>
  keep(startHolder(name, way, amount, ...more));

/** Runs the command, and adds its peak of resident memory to what it printed. */
function explained(flags = [], cli = [process.execPath, CLI]) {
  const command = ['-f', 'peak %M', ...cli, 'explain', '--format', 'json', ...flags];
  const { status, stdout, stderr } = spawnSync('/usr/bin/time', command, {
    encoding: 'utf8',
    timeout: 240_000,
  });
  if (status !== 0) throw new Error(`status ${status}: ${stderr}`);
  return { ...JSON.parse(stdout), peakBytes: 1024 * /peak (\d+)/.exec(stderr)[1] };
}

exports.healthy = async () => {
  const fresh = explained();
  await hold('tp-churn', 'churn', 4, '/run/tmp/churn');
  shell(
    'cat /usr/bin/python3* /usr/lib/x86_64-linux-gnu/libLLVM-16* > /dev/null; find /sys /usr/include > /dev/null',
  );
  await stopAll();
  return { fresh, afterWork: explained() };
};

async function inflateBalloon() {
  console.log(`@monitor balloon ${2048 - EACH_MIB}`);
  await eventually(() => vmstat('balloon_inflate') * 4096 >= EACH_MIB * MIB, 'the balloon');
}

/** Also returns how much per-CPU memory they took. */
async function leaveDyingCgroups() {
  set('/sys/fs/cgroup/cgroup.subtree_control', '+memory');
  shell('mkdir /run/jobs && mount -t tmpfs jobs /run/jobs');
  const before = meminfo('Percpu');
  const { pid } = await hold('tp-jobs', 'dying_cgroups', DYING_CGROUPS, '/run/jobs');
  return { pid, dyingBytes: meminfo('Percpu') - before };
}

function plantInKernel() {
  for (const way of ['pages', 'kmalloc', 'vmalloc', 'percpu', 'dma', 'pool'])
    hoard('take', `${way} ${EACH_MIB}`);
  shell(`mkdir /sys/fs/cgroup/camera && echo $$ > /sys/fs/cgroup/camera/cgroup.procs &&
         echo charged ${EACH_MIB} > /sys/module/hoard/parameters/take`);
}

/** Only the module's leaks, for a guest that is slow. */
exports.inKernel = async () => {
  const before = explained();
  set('/sys/fs/cgroup/cgroup.subtree_control', '+memory');
  plantInKernel();
  return { before, after: explained() };
};

/** All at once, so that none can pass for another. */
exports.planted = async () => {
  const before = explained();
  const { pid: jobs, dyingBytes } = await leaveDyingCgroups();
  set('/proc/sys/vm/nr_hugepages', EACH_MIB / 2);
  set('/sys/block/zram0/disksize', '256M');
  shell(
    `dd if=/dev/urandom of=/dev/zram0 bs=1M count=${EACH_MIB} iflag=fullblock oflag=direct status=none`,
  );
  shell(
    `mkdir /run/cache && mount -t tmpfs cache /run/cache && fallocate -l ${2 * EACH_MIB}M /run/cache/blob`,
  );
  await inflateBalloon();
  if (hasModule()) plantInKernel();

  set('/proc/sys/net/ipv4/tcp_mem', '100000 100000 100000');
  const ways = ['tcp', 'unix_sockets', 'pipes', 'memfd', 'sysv', 'bpf_array', 'bpf_percpu'];
  if (fs.existsSync('/dev/dma_heap/system')) ways.push('dma_buf');
  const pids = { jobs };
  for (const way of ways) pids[way] = (await hold(`tp-${way.split('_').at(-1)}`, way)).pid;
  pids.deleted = (await hold('tp-deleted', 'deleted', EACH_MIB, '/run/cache/log')).pid;
  pids.page_tables = (await hold('tp-tables', 'page_tables', 2 * EACH_MIB)).pid;

  const summary = hasModule() && shell(`'${process.execPath}' '${CLI}' --duration 1s --format top`);
  return {
    ...{ before, dyingBytes, pids, summary },
    after: explained(),
    byCounters: explained(['--counters-only']),
    asNobody: explained([], `${AS_NOBODY} ${reachable().cli}`.split(' ')),
  };
};

/** Apart from the others, whose pressure would make the kernel reclaim the dentries. */
exports.inSlab = async () => {
  const before = explained();
  await hold('tp-dentries', 'negative_dentries');
  const { pid } = await hold('tp-udp', 'udp');
  const results = { before, pid, after: explained(), byCounters: explained(['--counters-only']) };
  await stopAll();
  set('/proc/sys/vm/drop_caches', 3);
  return results;
};

exports.hungMount = async () => {
  fs.mkdirSync('/run/hung');
  await hold('tp-hung', 'hung_mount', 0, '/run/hung');
  const hangs = (line) =>
    spawnSync('sh', ['-c', line], { timeout: 3000, killSignal: 'SIGKILL' }).signal !== null;
  const mountHangs = hangs('exec stat /run/hung/inner');
  const processHangs = hangs('exec cat /proc/[0-9]*/cmdline');
  const explanation = explained();
  await stopAll();
  shell('umount --lazy --no-canonicalize /run/hung');
  return { mountHangs, processHangs, explanation };
};

/** Without deflate-on-oom, the driver takes its pages out of MemTotal. */
exports.shrunk = async () => {
  const before = explained();
  await inflateBalloon();
  return { before, after: explained() };
};

/** zswap in front of a zram disk, as the two share a counter. */
exports.swapped = async () => {
  const before = explained();
  set('/sys/block/zram0/disksize', '256M');
  set('/sys/module/zswap/parameters/enabled', 1);
  set('/sys/fs/cgroup/cgroup.subtree_control', '+memory');
  shell(`mkswap /dev/zram0 && swapon /dev/zram0 && cd /sys/fs/cgroup && mkdir cold && echo $$ > cold/cgroup.procs &&
         head -c ${EACH_MIB}M '${process.execPath}' > /run/cold && { echo 1G > cold/memory.reclaim; true; } 2>&1`);
  const after = explained();
  shell('rm /run/cold && swapoff /dev/zram0');
  return { before, after };
};

exports.slowLeaks = async () => {
  await hold('tp-churn', 'churn', 1, '/run/tmp/churn');
  const results = {};
  for (const way of ['pages', 'kmalloc', 'vmalloc', 'percpu']) {
    hoard('drip', way);
    const { findings, gaps } = await watchedLongEnough(
      (duration) => explain({ duration }),
      WATCH_MS,
    );
    results[way] = { findings, gaps };
  }
  hoard('drip', 'none');
  return results;
};

exports.nearlyFull = async () => {
  const left = () => meminfo('MemAvailable') - 0.05 * meminfo('MemTotal');
  // The CPUs' own free lists would hide a chance share of what is left from MemAvailable.
  set('/proc/sys/vm/percpu_pagelist_high_fraction', 100_000);
  set('/proc/sys/vm/drop_caches', 3);
  for (let round = 0; round < 3 && left() > MIB; round++)
    hoard('take', `pages ${Math.floor(left() / MIB)}`);
  const [freeShare, kills] = [meminfo('MemAvailable') / meminfo('MemTotal'), vmstat('oom_kill')];
  const now = explained();
  hoard('drip', 'kmalloc');
  const watched = await watchedLongEnough((ms) => explained(['--duration', `${ms}ms`]), WATCH_MS);
  hoard('drip', 'none');
  return { freeShare, now, watched, kills: vmstat('oom_kill') - kills };
};

exports.spoiledByPile = async () => {
  set('/proc/sys/vm/drop_caches', 3);
  const { pid } = await hold('tp-poller', 'epoll_items_among_pages', 0);
  return { pid, explanation: explained() };
};

/** It is done during a watch, so that the trace sees it. */
exports.fragmented = async () => {
  const ending = new AbortController();
  const fragment = ({ step }) => {
    if (step !== 'watching') return;
    set('/proc/sys/vm/drop_caches', 3);
    hoard('take', `alternate ${Math.floor((0.95 * meminfo('MemFree')) / MIB)}`);
    ending.abort();
  };
  hoard('drip', 'none');
  const { findings } = await explain({
    duration: 60_000,
    signal: ending.signal,
    onProgress: fragment,
  });
  return { traced: findings, afterwards: explained() };
};

Object.assign(exports, { EACH_MIB, DYING_CGROUPS });
