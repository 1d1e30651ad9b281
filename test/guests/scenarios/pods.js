// Pods that are small beside their node, each full of something else.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { explain } = require('../../..');
const { loadAddon } = require('../../../dist/tracer/bpf/addon');
const { startHolderThrough } = require('../../support/holder');
const { AS_NOBODY, reachable } = require('./another-user');
const { clearNode, folderOf, inCgroup, makeCgroup, makePod, prepareNode } = require('./kubelet');
const { keep, set, shell } = require('./tools');

const HEALTHY_PODS = 200;
const DYING = { backups: 260, probes: 60 };

const explained = async (options) => ({ ...(await explain(options)), profile: undefined });
const fill = (file, mib) => `dd if=/dev/zero of='${file}' bs=1M count=${mib} status=none`;
const eightFiles = (folder, mib) =>
  `for n in 1 2 3 4 5 6 7 8; do ${fill(`${folder}/part-'$n'.log`, mib)}; done`;
const cachedBytes = (file) => Number(shell(`fincore -bn -o RES '${file}'`));

async function judged(pods) {
  const node = await explained();
  const results = {};
  for (const [name, { pod, ...more }] of Object.entries(pods)) {
    const explanation = await explained({ pod: name });
    results[name] = { ...more, explanation, stat: pod.stat(), usage: pod.usage() };
  }
  return { node, pods: results };
}

async function fullOfFiles() {
  const [lookups, logs, scratch] = ['lookups', 'logs', 'scratch'].map((name) => makePod(name));
  const { root } = lookups.root();
  // Each lookup leaves a dentry in the overlay, and one in the image's layer.
  await lookups.hold('tp-lookups', 'missing_files', 54, `${root}:/tmp`);
  const { root: logsRoot, upper } = logs.root();
  logs.run(`mkdir ${logsRoot}/data/log && ${eightFiles(`${logsRoot}/data/log`, 14)} && sync`);
  const volume = scratch.emptyDir('scratch', { inMemory: true });
  scratch.run(eightFiles(volume, 14));
  return {
    lookups: { pod: lookups, path: `${root}/tmp` },
    logs: { pod: logs, path: `${upper}/data/log` },
    scratch: { pod: scratch, path: volume },
  };
}

async function fullOfObjects(way, name, amount) {
  const pod = makePod(name);
  return { [name]: { pod, pid: (await pod.hold(`tp-${name}`, way, amount)).pid } };
}

exports.healthy = async () => {
  prepareNode();
  const pods = Array.from({ length: HEALTHY_PODS }, (_, index) => makePod(`web-${index}`, '32M'));
  for (const pod of pods) await pod.hold('tp-web', 'anon', 1);
  // These have read more than their limit, twice over, and so are full of cache that is active.
  for (const pod of pods.slice(0, 5)) {
    const folder = pod.emptyDir('cache');
    pod.run(
      `for n in 1 2 3 4 5 6; do ${fill(`${folder}/'$n'`, 8)}; sync; cat ${folder}/$n ${folder}/$n >/dev/null; done`,
    );
  }
  const result = { usage: pods[0].usage(), node: await explained() };
  await clearNode();
  return result;
};

exports.full = async () => {
  prepareNode();
  const pods = {
    ...(await fullOfFiles()),
    ...(await fullOfObjects('tcp', 'queues', 110)),
    ...(await fullOfObjects('many_bpf_maps', 'maps', 112)),
    ...(await fullOfObjects('idle_sockets', 'sockets', 20_000)),
  };
  const { container } = pods.scratch.pod;
  fs.writeFileSync('/run/stat.txt', pods.scratch.pod.read('stat'));
  const result = {
    ...(await judged(pods)),
    pasted: await explained({ files: '/run/stat.txt' }),
    byCounters: await explained({ cgroup: folderOf(container), countersOnly: true }),
    unknown: await explain({ pod: 'scrach' }).catch(({ message }) => message),
  };
  await clearNode();
  return result;
};

exports.onV1 = async () => {
  prepareNode({ version: 1 });
  const pods = { ...(await fullOfFiles()), ...(await fullOfObjects('bpf_array', 'maps', 112)) };
  fs.writeFileSync('/run/stat.txt', pods.scratch.pod.read('stat'));
  const kernelBytes = Number(pods.lookups.pod.read('kmem.usage_in_bytes'));
  return {
    ...(await judged(pods)),
    kernelBytes,
    pasted: await explained({ files: '/run/stat.txt' }),
  };
};

/** Each restart makes a new cgroup. The pod's emptyDir stays full meanwhile. */
exports.killed = async () => {
  prepareNode();
  const killIn = async (cgroup, limit) => {
    await inCgroup(cgroup)
      .hold('tp-render', 'anon', 64)
      .catch(() => undefined);
    fs.rmdirSync(folderOf(cgroup));
    if (limit) makeCgroup(cgroup, { limit });
  };
  const pod = makePod('render');
  const volume = pod.emptyDir('frames', { inMemory: true });
  pod.run(eightFiles(volume, 12));
  for (let kills = 0; kills < 2; kills++) await killIn(pod.container, '128M');
  makeCgroup('/batch.slice', { hasChildren: true });
  for (const unit of ['restarted', 'oneshot'])
    makeCgroup(`/batch.slice/${unit}.service`, { limit: '32M' });
  await killIn('/batch.slice/restarted.service', '32M');
  await killIn('/batch.slice/oneshot.service');
  return { volume, node: await explained() };
};

/**
 * Files in every state, with names and places that are hard to tell. They take under 128 MiB, so
 * that the unit's account reads every page.
 */
exports.files = async () => {
  prepareNode();
  makeCgroup('/files.service');
  const unit = inCgroup('/files.service');
  const folder = '/var/lib/app';
  const odd = `${folder}/<b>\u001b[2J ü\n${'long'.repeat(20)}`;
  set('/proc/sys/vm/dirty_expire_centisecs', 100_000);
  unit.run(`mkdir ${folder} && ${fill(`${folder}/clean`, 10)} && ${fill(odd, 9)} && ${fill(`${folder}/half`, 40)} && sync &&
    dd if=${folder}/half iflag=nocache skip=20 bs=1M count=20 of=/dev/null status=none && ${fill(`${folder}/dirty`, 12)}`);
  await unit.hold('tp-deleted', 'deleted', 16, `${folder}/gone`);
  const { pid: memfdPid } = await unit.hold('tp-memfd', 'memfd', 12);
  fs.mkdirSync('/run/private');
  const mounting = `mount -t tmpfs tmpfs /run/private && ${fill('/run/private/blob', 24)} && exec "$@"`;
  const launcher = [...unit.launcher, 'unshare', '-m', 'sh', '-c', mounting, 'sh'];
  const { pid } = await keep(startHolderThrough(launcher, 'tp-private', 'anon', 1));
  // Half of this file is charged to the unit, and half to whoever wrote it first.
  shell(fill(`${folder}/shared`, 16));
  unit.run(`dd if=/dev/zero bs=1M count=16 status=none >>${folder}/shared`);
  const paths = [odd, ...['clean', 'half', 'dirty', 'shared'].map((name) => `${folder}/${name}`)];
  return {
    ...{ folder, odd, pid, memfdPid },
    node: await explained(),
    unit: await explained({ unit: 'files' }),
    hidden: await explained({ unit: 'files', hidePaths: true }),
    fincore: Object.fromEntries(paths.map((path) => [path, cachedBytes(path)])),
  };
};

/** As a runtime starts one: with namespaces of its own, its own cgroup mounted, and no privilege. */
exports.inside = () => {
  prepareNode();
  const pod = makePod('inside', '512M');
  fs.mkdirSync('/run/cache');
  const script = `mount -t tmpfs tmpfs /run/cache && ${fill('/run/cache/blob', 200)} &&
    umount /sys/fs/cgroup && mount -t cgroup2 cgroup2 /sys/fs/cgroup &&
    exec ${AS_NOBODY} ${reachable().cli} explain --format json`;
  const [program, ...words] = [
    ...pod.launcher,
    ...'unshare -Cmpf --mount-proc sh -c'.split(' '),
    script,
  ];
  const { stdout, stderr } = spawnSync(program, words, { encoding: 'utf8' });
  if (!stdout) throw new Error(stderr);
  return JSON.parse(stdout);
};

/** overlay is a module, with BTF of its own. */
exports.moduleTypes = async () => {
  const paths = ['ovl_inode.vfs_inode.i_ino', 'ovl_inode.vfs_inode', 'inode.i_ino'];
  const offsetsIn = async (module) => {
    const { isFound, bitOffset } = await loadAddon().describeFields(paths, module);
    return paths.map((_, row) => (isFound[row] ? bitOffset[row] : null));
  };
  return { withModule: await offsetsIn('overlay'), without: await offsetsIn('') };
};

/** Each job leaves a file behind, and so its cgroup. Together they cost enough for a finding. */
exports.dying = async () => {
  prepareNode();
  makeCgroup('/system.slice', { hasChildren: true });
  shell('mkdir /run/spool /var/lib/probes');
  const job = (name, file) => {
    makeCgroup(`/system.slice/${name}`);
    inCgroup(`/system.slice/${name}`).run(`head -c 64K /dev/zero >${file}`);
    fs.rmdirSync(folderOf(`/system.slice/${name}`));
  };
  for (let n = 0; n < DYING.backups; n++)
    job(`backup@${1000 + n}.service`, `/run/spool/job-${n}.state`);
  for (let n = 0; n < DYING.probes; n++) job(`probe-${n}.scope`, `/var/lib/probes/${n}.txt`);
  const node = await explained();
  shell('rm -r /run/spool /var/lib/probes');
  await clearNode();
  return node;
};

Object.assign(exports, { DYING, explained, fill, HEALTHY_PODS });
