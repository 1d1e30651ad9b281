// Has the kernel write the reports that people paste, and saves them in /run/shared beside the
// counters that they must agree with.
const fs = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');
const { CLI } = require('../../support/cli');
const { startHolder } = require('../../support/holder');
const { hasModule, hoard, keep, set, shell } = require('./tools');

const PLANTED = { files: 20_000, eachMib: 64, moreSlabMib: 384, cgroupLimitMib: 32, lostMib: 1 };
const SHARED = '/run/shared';
const COUNTERS = 'cat /proc/meminfo /proc/zoneinfo /proc/slabinfo';
// It keeps all that it reads, as it waits for the end of a line.
const HOG = `sh -c 'echo 1000 > /proc/self/oom_score_adj; exec tail /dev/zero'`;

/** The counters from just before the command, and what the kernel logged during it. */
function provoke(name, command) {
  shell(`cd ${SHARED}; dmesg -C; echo 1 > /proc/sys/vm/stat_refresh
         ${COUNTERS} > /run/tmp/counters; (${command}) 2> /dev/null
         cp /run/tmp/counters ${name}.counters; dmesg > ${name}.log`);
}

exports.plant = async () => {
  const { files, eachMib } = PLANTED;
  // A serial console takes seconds to print a report.
  shell('dmesg -n 1');
  shell(`${COUNTERS} > ${SHARED}/before.txt`);
  set('/proc/sys/vm/nr_hugepages', eachMib / 2);
  fs.mkdirSync('/run/files');
  for (let index = 0; index < files; index++) fs.closeSync(fs.openSync(`/run/files/${index}`, 'w'));
  shell(`fallocate -l ${eachMib}M /run/files/0`);
  if (hasModule())
    for (const way of ['kmalloc', 'vmalloc', 'pages']) hoard('take', `${way} ${eachMib}`);
  return (await keep(startHolder('tp-tables', 'page_tables', eachMib))).pid;
};

// Running a program changes slab, so explain and slabtop are shown the counters as they were copied.
exports.counters = () => {
  shell(`cd ${SHARED}; mkdir -p sosreport/proc/net
    for file in meminfo zoneinfo slabinfo vmallocinfo buddyinfo vmstat net/sockstat; do
      cat /proc/$file > sosreport/proc/$file
    done
    unshare --mount sh -ec '
      for file in meminfo zoneinfo slabinfo; do mount --bind sosreport/proc/$file /proc/$file; done
      slabtop -o -s c > slabtop.txt
      exec "$0" "$1" explain --save saved.json --format json' '${process.execPath}' '${CLI}' > live.json`);
  return true;
};

exports.slubTraces = () => {
  const inDebugfs = '/sys/kernel/debug/slab/shmem_inode_cache/alloc_traces';
  const file = fs.existsSync(inDebugfs)
    ? inDebugfs
    : '/sys/kernel/slab/shmem_inode_cache/alloc_calls';
  shell(
    `cat ${file} > ${SHARED}/allocations.txt; cat ${file.replace('alloc_', 'free_')} > ${SHARED}/frees.txt`,
  );
  return true;
};

exports.oom = () => {
  // The killer takes the task with the highest score, and the rest of the guest stands still.
  if (fs.existsSync('/proc/sysrq-trigger'))
    provoke(
      'asked',
      `sleep 600 & echo 1000 > /proc/$!/oom_score_adj; echo f > /proc/sysrq-trigger; wait`,
    );
  // The report lists slab's caches only if they hold more than all programs and files do.
  if (hasModule()) hoard('take', `kmalloc ${PLANTED.moreSlabMib}`);
  provoke('oom', HOG);
  set('/sys/fs/cgroup/cgroup.subtree_control', '+memory');
  fs.mkdirSync('/sys/fs/cgroup/small');
  set('/sys/fs/cgroup/small/memory.max', `${PLANTED.cgroupLimitMib}M`);
  provoke('cgroup', `sh -c 'echo $$ > /sys/fs/cgroup/small/cgroup.procs; exec tail /dev/zero'`);
  return true;
};

exports.failures = async () => {
  provoke('vmalloc-failure', 'echo 4T > /sys/block/zram0/disksize');
  if (!hasModule()) return true;
  // The kernel reports one failure in ten seconds.
  await sleep(11_000);
  provoke('page-failure', 'echo failure 1 > /sys/module/hoard/parameters/take');
  return true;
};

exports.kmemleak = async () => {
  hoard('take', `kmalloc ${PLANTED.lostMib}`);
  // It reports an object that is five seconds old, and has not changed since the scan before.
  set('/sys/kernel/debug/kmemleak', 'scan');
  await sleep(6000);
  set('/sys/kernel/debug/kmemleak', 'scan');
  shell(`cat /sys/kernel/debug/kmemleak > ${SHARED}/kmemleak.txt`);
  return true;
};

exports.PLANTED = PLANTED;
