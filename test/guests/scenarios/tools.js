const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { PageTracer } = require('../../..');
const { Workload } = require('../../support/workload');

const started = [];
const keep = async (promise) => started[started.push(await promise) - 1];
const shell = (line) => execFileSync('sh', ['-c', line], { encoding: 'utf8', maxBuffer: 2 ** 28 });
const set = (path, value) => fs.writeFileSync(path, String(value));
const vmstat = (name) =>
  Number(new RegExp(`^${name} (\\d+)`, 'm').exec(fs.readFileSync('/proc/vmstat', 'utf8'))[1]);
const bytesIn = (file, line) =>
  1024 * Number(new RegExp(`^${line}:\\s+(\\d+)`, 'm').exec(fs.readFileSync(file))[1]);
const meminfo = (line) => bytesIn('/proc/meminfo', line);
const pageSize = () => bytesIn('/proc/self/smaps', 'KernelPageSize');

function slabBytes(cache) {
  const row = new RegExp(`^${cache} +\\d+ +(\\d+) +(\\d+)`, 'm');
  const [, objects, size] = row.exec(fs.readFileSync('/proc/slabinfo'));
  return objects * size;
}

function leaky(...commands) {
  if (!fs.existsSync('/proc/leaky')) shell('busybox insmod /run/shared/module/leaky.ko');
  for (const command of commands) set('/proc/leaky', command);
}

/** 1 has module/known.c take its amounts, and 0 give them back. */
function known(held) {
  if (!fs.existsSync('/sys/module/known')) shell('busybox insmod /run/shared/module/known.ko');
  if (held !== undefined) set('/sys/module/known/parameters/held', held);
}

const hasModule = () => fs.existsSync('/run/shared/module/hoard.ko');

function hoard(parameter, value) {
  if (!fs.existsSync('/sys/module/hoard')) shell('busybox insmod /run/shared/module/hoard.ko');
  set(`/sys/module/hoard/parameters/${parameter}`, value);
}

module.exports = {
  bytesIn,
  hasModule,
  hoard,
  keep,
  known,
  leaky,
  meminfo,
  pageSize,
  set,
  shell,
  slabBytes,
  vmstat,
  startTracer: (options) => keep(PageTracer.start({ unwind: 'check', ...options })),
  startWorkload: (name) => keep(Workload.start(name)),
  stopAll: () => Promise.all(started.splice(0).map((each) => each.stop())),
};
