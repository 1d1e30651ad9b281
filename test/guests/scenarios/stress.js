// Rough events, all under one tracer.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const { frameText } = require('../../../dist/profile/identity');
const { hasFrame, lastDisagreement, totalOf } = require('../../support/profiles');
const { WORKLOAD } = require('../../support/workload');
const { leaky, meminfo, set, shell, startTracer, startWorkload, vmstat } = require('./tools');

async function moduleLeak(tracer) {
  if (fs.existsSync('/proc/leaky')) shell('busybox rmmod leaky');
  leaky('pages 10');
  const { mappings } = await tracer.snapshot();
  leaky('free');
  // Loaded and unloaded between two snapshots.
  shell('busybox rmmod leaky; busybox insmod /run/shared/module/leaky.ko; busybox rmmod leaky');
  const { samples } = await tracer.snapshot();
  const leaks = samples.filter(
    (sample) => sample.labels.order === 5 && hasFrame(sample, /^do_one_initcall/),
  );
  return {
    buildId: mappings.find((mapping) => mapping.module === 'leaky')?.buildId,
    frames: leaks.map((sample) =>
      sample.stack
        .filter((frame) => frame.module)
        .map(frameText)
        .join(),
    ),
    bytes: totalOf({ samples: leaks }).inuseBytes,
  };
}

async function interrupts(tracer) {
  for (let round = 0; round < 10; round++) leaky('timer 30', 'irq 20');
  const { samples } = await tracer.snapshot();
  leaky('free');
  const describe = (frame) => {
    const found = samples.filter((sample) => hasFrame(sample, frame));
    return {
      pages: totalOf({ samples: found }).inuseObjects,
      tasks: [...new Set(found.map((sample) => sample.labels.comm))],
      roots: [...new Set(found.map((sample) => sample.stack.at(-1).name))],
    };
  };
  return { soft: describe(/^leaky_in_timer/), hard: describe(/^leaky_in_irq/) };
}

/** A timer allocates deeper in the interrupt stack than the hardware interrupt after it. */
exports.faultsInPrograms = async () => {
  const tracefs = '/run/tracefs';
  const event = `${tracefs}/events/exceptions/page_fault_kernel`;
  shell(`mkdir -p ${tracefs} && mount -t tracefs none ${tracefs}`);
  leaky();
  const tracer = await startTracer({ unwind: 'remember' });
  set(`${event}/enable`, 1);
  const { soft, hard } = await interrupts(tracer);
  set(`${event}/enable`, 0);
  // A fault in a helper has the name of the kernel's function instead.
  const faults = fs.readFileSync(`${tracefs}/trace`, 'utf8').match(/ip=(0x|bpf_prog_)\S+/g) ?? [];
  shell(`umount ${tracefs}`);
  return { faults: faults.length, pages: soft.pages + hard.pages };
};

async function failedAllocation(tracer) {
  leaky('exhaust');
  const succeeded = Number(fs.readFileSync('/sys/module/leaky/parameters/exhausted_after'));
  return { succeeded, ...totalOf(await tracer.snapshot(), { frame: /^leaky_exhaust/, order: 10 }) };
}

async function cpuOffline(tracer) {
  const workload = await startWorkload('tp-cpu');
  await workload.run('cpu 1', 'shmem 7', 'cpu 0');
  set('/sys/devices/system/cpu/cpu1/online', 0);
  const whileOffline = totalOf(await tracer.snapshot(), { comm: 'tp-cpu', kind: 'shmem' });
  set('/sys/devices/system/cpu/cpu1/online', 1);
  await workload.run('cpu 1', 'shmem 3');
  return {
    whileOffline,
    afterwards: totalOf(await tracer.snapshot(), { comm: 'tp-cpu', kind: 'shmem' }),
  };
}

async function outOfMemory(tracer) {
  const kills = vmstat('oom_kill');
  // Touching memory is slow under emulation, so most of it is put out of reach.
  set('/proc/sys/vm/nr_hugepages', Math.floor((os.freemem() - 2 ** 28) / meminfo('Hugepagesize')));
  const line = `echo 1000 > /proc/self/oom_score_adj; exec ${WORKLOAD} "name tp-oom" ${'"huge 256" '.repeat(40)}`;
  const { signal } = spawnSync('sh', ['-c', line]);
  set('/proc/sys/vm/nr_hugepages', 0);
  const total = totalOf(await tracer.snapshot(), { comm: 'tp-oom', kind: 'anon' });
  return { signal, kills: vmstat('oom_kill') - kills, ...total };
}

exports.all = async () => {
  const tracer = await startTracer();
  const results = {};
  for (const step of [moduleLeak, interrupts, failedAllocation, cpuOffline, outOfMemory])
    results[step.name] = await step(tracer);
  await (await startWorkload('tp-churn')).run('churn 4');
  const { accuracy } = await tracer.snapshot();
  return { ...results, accuracy, disagreement: lastDisagreement(tracer) };
};

/** The same module, and then one that differs in its build id alone. */
exports.moduleReplaced = async () => {
  const bytes = fs.readFileSync('/run/shared/module/leaky.ko');
  const tracer = await startTracer();
  const buildIdWith = async (path) => {
    shell(`busybox rmmod leaky 2>/dev/null; busybox insmod ${path}`);
    leaky('pages 10', 'free');
    const { mappings } = await tracer.snapshot();
    return mappings.find((mapping) => mapping.module === 'leaky').buildId ?? 'none';
  };
  const first = await buildIdWith('/run/shared/module/leaky.ko');
  const same = await buildIdWith('/run/shared/module/leaky.ko');
  bytes[bytes.indexOf(first, 0, 'hex')] ^= 1;
  fs.writeFileSync('/run/tmp/leaky.ko', bytes);
  return { first, same, rebuilt: await buildIdWith('/run/tmp/leaky.ko') };
};

/** More cgroups between two snapshots than the kernel's table of names has room for. */
exports.manyCgroups = async () => {
  const workload = await startWorkload('tp-cgroups');
  const tracer = await startTracer({ labels: ['cgroup'], pid: workload.pid, unwind: 'remember' });
  for (let index = 0; index < 4600; index++) {
    const cgroup = `/sys/fs/cgroup/many-${index}`;
    fs.mkdirSync(cgroup);
    set(`${cgroup}/cgroup.procs`, workload.pid);
    await workload.run('leak 1');
  }
  const { samples, accuracy } = await tracer.snapshot();
  const nameless = samples.filter(({ labels }) => labels.cgroup.startsWith('[cgroup'));
  return { nameless: new Set(nameless.map(({ labels }) => labels.cgroup)).size, accuracy };
};
