const { spawn } = require('node:child_process');
const { once } = require('node:events');
const path = require('node:path');

const HOLDER = path.join(__dirname, '..', '..', 'build', 'test', 'holder');

/** A process of this name that holds memory until it is stopped. holder.c lists the ways. */
async function startHolder(name, way, amount, ...more) {
  const child = spawn(HOLDER, [name, way, String(amount), ...more], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const failed = exited.then(() => Promise.reject(new Error(`the holder of ${way} died`)));
  await Promise.race([once(child.stdout, 'data'), failed]);
  return { pid: child.pid, stop: () => (child.kill('SIGKILL'), exited) };
}

module.exports = { HOLDER, startHolder };
