// What healthy, busy hosts do for ever. None of it is a leak, though a short trace can make it look so.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { startHolder } = require('./holder');

/** Some shells that each repeat a line, in a folder, until they are stopped. */
function repeated(line, folder, copies = 1) {
  const script = `for i in $(seq ${copies}); do while :; do ${line}; done & done; wait`;
  // In a group of their own, so that one signal ends them all.
  const shell = spawn('sh', ['-c', script], { cwd: folder, detached: true, stdio: 'ignore' });
  const exited = once(shell, 'exit');
  return { stop: () => (process.kill(-shell.pid, 'SIGKILL'), exited) };
}

/** Each starts a load, with a folder to work in. The cache warms only if that is on a disk. */
const LOADS = {
  'short connections': () => startHolder('tp-connects', 'short_connections', 0),
  'a queue of fixed length': () => startHolder('tp-queue', 'fixed_queue', 0),
  compiling: (folder) => repeated(`gcc -O2 -o compiled ${__dirname}/workload.c`, folder),
  unpacking: (folder) => repeated('tar -c -C /usr/include linux | tar -x && rm -r linux', folder),
  'short processes': (folder) => repeated('/bin/true', folder, 6),
  'a warming cache': (folder) => startHolder('tp-warms', 'warming_cache', 0, folder),
};

const LEAK_BYTES_PER_HOUR = 64 * 1024 * 3600;
/** Of kernel memory, which any host lets a program do. */
const startLeak = () => startHolder('tp-leaks', 'leaked_messages', 0);
const isTheLeak = ({ id, holder }) => id === 'sysv-messages' && holder?.name === 'tp-leaks';

// Other programs on the host take and give back memory of their own.
const OF_PROGRAMS = ['anon', 'shmem', 'page-cache', 'free'];
/** Those that say that the kernel's memory grows. */
const growthOfKernel = ({ findings }) =>
  findings.filter(
    ({ category, text }) => !OF_PROGRAMS.includes(category) && / and gr(ows|ew) by /.test(text),
  );

module.exports = { growthOfKernel, isTheLeak, LEAK_BYTES_PER_HOUR, LOADS, startLeak };
