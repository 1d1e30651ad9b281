// Boots a kernel from scripts/guest-kernels under QEMU and runs scenarios in it.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const os = require('node:os');
const path = require('node:path');
const readline = require('node:readline');

const CACHE =
  process.env.TRACE_PAGES_CACHE ??
  path.join(process.env.XDG_CACHE_HOME ?? path.join(os.homedir(), '.cache'), 'trace-pages');
const NEWEST =
  process.env.NEWEST_GUEST ??
  `stock-${fs.readFileSync(`${__dirname}/kernels/newest-series`, 'utf8').trim()}`;
const BOOT_MODULES = ['virtio_pci', '9pnet_virtio', '9p'];
const LIMIT_MS = 8 * 60_000;
const run = (program, args, options) => execFileSync(program, args, { stdio: 'pipe', ...options });

/** In the order in which to load them. The reference kernel has them built in. */
function bootModules(kernel, more) {
  if (!fs.existsSync(`${kernel}/lib/modules`)) return [];
  const [version] = fs.readdirSync(`${kernel}/lib/modules`);
  if (!fs.existsSync(`${kernel}/lib/modules/${version}/modules.dep`))
    run('/sbin/depmod', ['-b', kernel, version]);
  const plan = run('/sbin/modprobe', [
    '-d',
    kernel,
    '-S',
    version,
    '-a',
    '--show-depends',
    ...BOOT_MODULES,
    ...more,
  ]);
  return [...new Set([...String(plan).matchAll(/^insmod (\S+)/gm)].map(([, file]) => file))];
}

function makeInitramfs(kernel, folder, modules) {
  const root = `${folder}/initramfs`;
  for (const name of ['bin', 'modules', 'host'])
    fs.mkdirSync(`${root}/${name}`, { recursive: true });
  fs.copyFileSync('/bin/busybox', `${root}/bin/busybox`);
  fs.copyFileSync(`${__dirname}/init`, `${root}/init`);
  bootModules(kernel, modules).forEach((file, index) => {
    const bytes = file.endsWith('.xz')
      ? run('xz', ['-dc', file], { maxBuffer: 2 ** 26 })
      : fs.readFileSync(file);
    fs.writeFileSync(`${root}/modules/${String(index).padStart(2, '0')}.ko`, bytes);
  });
  run('sh', ['-c', 'find . | cpio -o -H newc > ../initramfs.cpio'], { cwd: root });
  return `${folder}/initramfs.cpio`;
}

function buildModules(kernel, folder, names) {
  fs.cpSync(`${__dirname}/module`, `${folder}/module`, { recursive: true });
  fs.writeFileSync(`${folder}/module/Kbuild`, `obj-m += ${names.join('.o ')}.o\n`);
  const make = (build, module) =>
    `make -C '${build}' M='${module}' CONFIG_DEBUG_INFO_BTF_MODULES= modules`;
  if (!fs.existsSync(`${kernel}/usr/bin/make`)) {
    run('sh', ['-c', make(`${kernel}/build`, `${folder}/module`)]);
    return;
  }
  // This kernel comes with a system of its own, as it needs a newer compiler and C library.
  const line = `mount --bind '${folder}/module' mnt && mount -t proc proc proc && chroot . ${make('/build', '/mnt')}`;
  run('unshare', ['--mount', 'sh', '-c', line], { cwd: kernel });
}

/**
 * Scenarios are named `file.export`, after scenarios/. `modules` are the kernel's own to load, and
 * `built` ours to compile. Resolves to the results by name.
 */
async function runInGuest(
  folder,
  { kernel: name, scenarios, memory = '1G', boot = '', modules = [], built = ['leaky'], qemu = [] },
) {
  const kernel = path.join(CACHE, name);
  if (!fs.existsSync(`${kernel}/ready`))
    throw new Error(`no ${name} kernel: run scripts/guest-kernels`);
  if (built.length > 0) buildModules(kernel, folder, built);
  fs.writeFileSync(
    `${folder}/job`,
    `export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/run/tmp HOME=/run/tmp\n` +
      `'${process.execPath}' '${__dirname}/run-scenarios.js' ${scenarios.join(' ')}\n`,
  );
  const share = (tag, where, more = '') => [
    '-virtfs',
    `local,path=${where},mount_tag=${tag},security_model=none,multidevs=remap${more}`,
  ];
  const guest = spawn(
    'qemu-system-x86_64',
    [
      // With a thread for each CPU, QEMU before 8.1 can run stale code that the kernel has patched.
      ...['-accel', 'tcg,thread=single', '-cpu', 'max', '-smp', '2', '-m', memory, '-nic', 'none'],
      ...['-display', 'none', '-serial', 'stdio', '-no-reboot'],
      ...['-monitor', `unix:${folder}/monitor,server,nowait`],
      ...['-kernel', `${kernel}/vmlinuz`, '-initrd', makeInitramfs(kernel, folder, modules)],
      ...[
        '-append',
        `console=ttyS0 loglevel=5 panic=-1 oops=panic softlockup_panic=1 init_on_alloc=0 ${boot}`,
      ],
      ...share('root', '/', ',readonly=on'),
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
  return {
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
