// Hosts on which looking could do harm, or is forbidden.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { explain } = require('../../..');
const { CLI } = require('../../support/cli');
const { startHolder } = require('../../support/holder');
const { MIB } = require('../../support/profiles');
const { keep, set, shell, slabBytes, vmstat } = require('./tools');

const POD = '/sys/fs/cgroup/pod';
const NEIGHBOUR_MIB = 200;
const DESCRIPTORS = 199_000;
const COMMANDS = {
  explain: ['explain', '--duration', '2s'],
  trace: ['--allocator', 'all', '--duration', '1s', '-o', '/dev/null'],
  serve: ['serve', '--listen', '127.0.0.1:0', '--record', '/run/tmp/record', '--duration', '2s'],
};

function run(args, through = []) {
  const [program, ...rest] = [...through, process.execPath, CLI, ...args];
  const { status, stdout, stderr } = spawnSync(program, rest, { encoding: 'utf8' });
  return { status, output: (stdout + stderr).replace(/\s+/g, ' ') };
}

/** The limit is on the cgroup above the command's own, which it shares with a larger program. */
exports.nearCgroupLimit = async () => {
  set('/sys/fs/cgroup/cgroup.subtree_control', '+memory');
  shell(
    `mkdir ${POD} && echo +memory > ${POD}/cgroup.subtree_control && mkdir ${POD}/app ${POD}/tool`,
  );
  set(`${POD}/app/cgroup.procs`, process.pid);
  await keep(startHolder('tp-neighbour', 'anon', NEIGHBOUR_MIB));
  set('/sys/fs/cgroup/cgroup.procs', process.pid);

  const inTool = ['sh', '-c', `echo $$ > ${POD}/tool/cgroup.procs && exec "$@"`, 'sh'];
  const results = {};
  for (const leftMib of [90, 140])
    for (const [name, args] of Object.entries(COMMANDS)) {
      const kills = vmstat('oom_kill');
      set(
        `${POD}/memory.max`,
        Number(fs.readFileSync(`${POD}/app/memory.current`)) + leftMib * MIB,
      );
      results[`${name} ${leftMib}`] = { ...run(args, inTool), kills: vmstat('oom_kill') - kills };
    }
  return results;
};

exports.manyDescriptors = async () => {
  await keep(startHolder('tp-descriptors', 'descriptors', DESCRIPTORS));
  await keep(startHolder('tp-deleted', 'deleted', 64, '/run/tmp/log'));
  const taken = () => slabBytes('proc_inode_cache') + slabBytes('dentry');
  const before = taken();
  const { findings, gaps } = await explain({ countersOnly: true });
  return { findings, gaps, takenBytes: taken() - before };
};

/** It cannot be undone, so it comes last. As in a pod, the file that tells of it is out of sight. */
exports.lockdown = () => {
  shell(`mount -t securityfs none /sys/kernel/security && echo confidentiality > /sys/kernel/security/lockdown &&
         umount /sys/kernel/security`);
  return run(['--duration', '1s', '-o', '/dev/null']);
};
