const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

const ROOT = path.join(__dirname, '..', '..');
const CLI = path.join(ROOT, 'bin', 'trace-pages');

// A command that a failed test left running would keep Jest from ending.
const running = new Set();
globalThis.afterAll?.(() => running.forEach((child) => child.kill('SIGKILL')));

/** Starts the command. `through` is a command line that runs it, such as unshare. */
function startCli(args, { through = [], node = [], input, ...options } = {}) {
  const [program, ...rest] = [...through, process.execPath, ...node, CLI, ...args];
  const child = spawn(program, rest, { env: process.env, ...options });
  running.add(child.on('exit', () => running.delete(child)));
  const chunks = [];
  let stderr = '';
  child.stdout.on('data', (chunk) => chunks.push(chunk));
  child.stderr.setEncoding('utf8').on('data', (text) => (stderr += text));
  child.stdin.on('error', () => {}).end(input);

  const done = once(child, 'close').then(([status, signal]) => {
    const bytes = Buffer.concat(chunks);
    return { status, signal, bytes, stdout: bytes.toString(), stderr };
  });
  const says = (pattern) =>
    new Promise((resolve, reject) => {
      const look = () => pattern.test(stderr) && resolve(pattern.exec(stderr));
      look();
      child.stderr.on('data', look);
      done.then(() => reject(new Error(`it ended without saying ${pattern}:\n${stderr}`)));
    });
  return { child, done, says, tracing: () => says(/^Tracing/m) };
}

const runCli = (args, options) => startCli(args, options).done;

/** A new folder for each test, as a function that gives paths in it. */
function scratchFolder() {
  let folder;
  beforeEach(() => {
    folder = fs.mkdtempSync(path.join(os.tmpdir(), 'trace-pages-test-'));
  });
  afterEach(() => fs.rmSync(folder, { recursive: true, force: true }));
  return (name = '') => path.join(folder, name);
}

async function eventually(isTrue, what, limitMs = 60_000) {
  for (const end = Date.now() + limitMs; Date.now() < end; await sleep(50)) {
    const result = await isTrue();
    if (result) return result;
  }
  throw new Error(`timed out waiting for ${what}`);
}

module.exports = { CLI, ROOT, eventually, runCli, scratchFolder, startCli };
