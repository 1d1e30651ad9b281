// Pods that evict their own cache or each other's, and one that leaks.
const { setTimeout: sleep } = require('node:timers/promises');
const { explain } = require('../../..');
const { sum } = require('../../../dist/profile/values');
const { clearNode, folderOf, makePod, PODS, prepareNode } = require('./kubelet');
const { watchedLongEnough } = require('./long-enough');
const { explained, fill } = require('./pods');
const { keep, set, shell } = require('./tools');
const { spawn } = require('node:child_process');
const { once } = require('node:events');

const stalledPercent = (pod) => Number(/^some .*avg60=(\S+)/.exec(pod.read('pressure'))[1]);

/** Runs a line of shell in the pod over and over, until the scenario ends. */
function repeat({ launcher: [program, ...words] }, line) {
  const child = spawn(program, [...words, 'sh', '-c', `while ${line}; do :; done`], {
    detached: true,
  });
  const exited = once(child, 'exit');
  return keep({ stop: () => (process.kill(-child.pid, 'SIGKILL'), exited) });
}

/** A file on the disk, none of which is cached. */
function uncached(pod, name, mib) {
  const file = `${pod.emptyDir('data')}/${name}`;
  shell(`${fill(file, mib)} oflag=direct`);
  return file;
}

exports.thrashing = async () => {
  prepareNode();
  const [db, stream] = [makePod('db', '32M'), makePod('stream', '32M')];
  const file = uncached(db, 'table', 96);
  await db.hold('tp-db', 'random_reads', 96, file);
  // It keeps its cache full and churning too, but never needs a page twice.
  const upload = `${stream.emptyDir('data')}/upload`;
  await repeat(stream, `truncate -s 96M ${upload} && cat ${upload} >/dev/null && rm ${upload}`);
  const isSure = () =>
    stalledPercent(db) >= 8 || db.stat().workingset_refault_file * 4096 > 20 * db.usage();
  while (!isSure()) await sleep(500);
  const node = await explained();
  await clearNode();
  return { file, node };
};

/** Watches for just as long as it takes to run these lines of shell, each in its pod. */
function watchedDuring(steps, options) {
  const ending = new AbortController();
  const runAll = async () => {
    for (const [{ launcher }, line] of steps)
      await once(spawn(launcher[0], [...launcher.slice(1), 'sh', '-c', line]), 'exit');
  };
  const onProgress = ({ step }) => step === 'watching' && runAll().finally(() => ending.abort());
  return explained({ ...options, duration: 300_000, signal: ending.signal, onProgress });
}

/** They share the limit of all pods, as they would share the node's memory. */
exports.eviction = async () => {
  prepareNode();
  const [catalog, backup] = [makePod('catalog', 'max'), makePod('backup', 'max')];
  const [index, dump] = [uncached(catalog, 'index', 48), uncached(backup, 'dump', 400)];
  set(`${folderOf(PODS)}/memory.max`, '128M');
  // The kernel remembers only so many evicted pages for each page that a cgroup still has.
  await catalog.hold('tp-catalog', 'anon', 24);
  const readIndex = `cat ${index} >/dev/null`;
  catalog.run(readIndex);
  const node = await watchedDuring([
    [backup, `dd if=${dump} of=/dev/null bs=1M`],
    [catalog, readIndex],
  ]);
  await clearNode();
  set(`${folderOf(PODS)}/memory.max`, 'max');
  return { dump, node };
};

exports.filling = async () => {
  prepareNode();
  const pod = makePod('export');
  const file = uncached(pod, 'export.csv', 200);
  return { file, pod: await watchedDuring([[pod, `cat ${file} >/dev/null`]], { pod: 'export' }) };
};

exports.removed = () => {
  prepareNode();
  const [pod, runtime] = [makePod('brief'), makePod('runtime')];
  pod.run(fill(`${pod.emptyDir('out', { inMemory: true })}/result`, 16));
  return watchedDuring([[runtime, `rmdir ${folderOf(pod.container)}`]], { container: pod.id });
};

exports.leaking = async () => {
  prepareNode();
  const [pod, neighbour] = [makePod('leaky', '512M'), makePod('neighbour', '512M')];
  await pod.hold(
    'tp-spool',
    'growing_file',
    1,
    `${pod.emptyDir('spool', { inMemory: true })}/queue`,
  );
  await neighbour.hold('tp-messages', 'leaked_messages', 0);
  return watchedLongEnough(async (duration) => {
    const { profile, ...explanation } = await explain({ pod: 'leaky', duration });
    const traced = profile.samples.filter(({ labels }) => labels.comm);
    const tasks = [...new Set(traced.map(({ labels }) => labels.comm))];
    return { ...explanation, tasks, profileBytes: sum(profile.samples).inuseBytes };
  }, 15_000);
};
