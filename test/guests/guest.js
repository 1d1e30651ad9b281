// Boots a kernel from scripts/guest-kernels under QEMU and runs scenarios in it.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const readline = require('node:readline');
const { buildModules } = require('./build-modules');
const { makeInitramfs } = require('./initramfs');
const { CACHE, NEWEST, kernelNamed } = require('./kernels');

const LIMIT_MS = 8 * 60_000;

/**
 * Scenarios are named `file.export`, after scenarios/. `modules` are the kernel's own to load, and
 * `built` ours to compile. Resolves to the results by name.
 */
async function runInGuest(
  folder,
  { kernel: name, scenarios, memory = '1G', boot = '', modules = [], built = ['leaky'], qemu = [] },
) {
  const kernel = kernelNamed(name);
  const { machine } = kernel;
  if (!fs.existsSync(`${kernel.folder}/ready`))
    throw new Error(`no ${name} kernel: run scripts/guest-kernels`);
  if (built.length > 0) buildModules(kernel.folder, folder, built);
  if (machine.crossCompiler) execFileSync(machine.crossCompiler, { stdio: 'pipe' });
  fs.writeFileSync(
    `${folder}/job`,
    `export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/run/tmp HOME=/run/tmp\n` +
      `'${machine.node}' '${machine.checkout}/test/guests/run-scenarios.js' ${scenarios.join(' ')}\n`,
  );
  const share = (tag, where, more = '') => [
    '-virtfs',
    `local,path=${where},mount_tag=${tag},security_model=none,multidevs=remap${more}`,
  ];
  const [emulator, ...hardware] = machine.qemu;
  const guest = spawn(
    emulator,
    [
      ...hardware,
      // With a thread for each CPU, QEMU before 8.1 can run stale code that the kernel has patched.
      ...['-accel', 'tcg,thread=single', '-smp', '2', '-m', memory, '-nic', 'none'],
      ...['-display', 'none', '-serial', 'stdio', '-no-reboot'],
      ...['-monitor', `unix:${folder}/monitor,server,nowait`],
      ...['-kernel', `${kernel.folder}/vmlinuz`, '-initrd', makeInitramfs(kernel, folder, modules)],
      ...[
        '-append',
        `console=${machine.console} loglevel=5 panic=-1 oops=panic softlockup_panic=1 init_on_alloc=0 ${boot}`,
      ],
      ...Object.entries({ root: machine.system, ...machine.shares }).flatMap(([tag, where]) =>
        share(tag, where, ',readonly=on'),
      ),
      ...share('shared', folder),
      ...qemu,
    ],
    { stdio: ['ignore', 'pipe', 'pipe'], timeout: LIMIT_MS, killSignal: 'SIGKILL' },
  );

  const log = [];
  for (const input of [guest.stdout, guest.stderr]) {
    readline.createInterface({ input }).on('line', (line) => {
      log.push(line);
      if (process.env.GUEST_LOG) process.stderr.write(`${name}: ${line}\n`);
      const [, commands] = /@monitor (.*)/.exec(line) ?? [];
      if (commands)
        net
          .connect(`${folder}/monitor`)
          .on('error', () => {})
          .resume()
          .write(`${commands.replaceAll(';', '\n')}\n`);
    });
  }
  await once(guest, 'close');
  const file = `${folder}/results.json`;
  return {
    log: log.join('\n'),
    results: fs.existsSync(file) ? JSON.parse(fs.readFileSync(file)) : {},
  };
}

/** Boots once for the enclosing describe. `result(name)` throws if that scenario failed. */
function guestWith(setUp) {
  let folder;
  let outcome;
  beforeAll(async () => {
    folder = fs.mkdtempSync(path.join(os.tmpdir(), 'trace-pages-guest-'));
    outcome = await runInGuest(folder, setUp);
  }, LIMIT_MS + 60_000);
  afterAll(() => fs.rmSync(folder, { recursive: true, force: true }));

  test('the kernel logs no warning or oops', () => {
    expect(outcome.log).not.toMatch(/WARNING:|BUG:|Oops|Kernel panic/);
  });
  const { architecture, pageSize } = kernelNamed(setUp.kernel);
  return {
    architecture,
    pageSize,
    file: (name) => path.join(folder, name),
    result(name) {
      const { value, error = `it did not finish:\n${outcome.log.slice(-3000)}` } =
        outcome.results[name] ?? {};
      if (value === undefined) throw new Error(`${name}: ${error}`);
      return value;
    },
  };
}

module.exports = { CACHE, NEWEST, guestWith, runInGuest };
