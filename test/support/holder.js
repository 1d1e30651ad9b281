const { spawn } = require('node:child_process');
const { once } = require('node:events');
const path = require('node:path');

const HOLDER = path.join(__dirname, '..', '..', 'build', 'test', 'holder');

/** A process of this name that holds memory until it is stopped. holder.c lists the ways. */
const startHolder = (...given) => startHolderThrough([], ...given);

/** `launcher` is a command that ends by running its arguments in its own place. */
async function startHolderThrough(launcher, name, way, amount, ...more) {
  const [program, ...words] = [...launcher, HOLDER, name, way, String(amount), ...more];
  const child = spawn(program, words, {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const failed = exited.then(() => Promise.reject(new Error(`the holder of ${way} died`)));
  await Promise.race([once(child.stdout, 'data'), failed]);
  return { pid: child.pid, stop: () => (child.kill('SIGKILL'), exited) };
}

module.exports = { HOLDER, startHolder, startHolderThrough };
