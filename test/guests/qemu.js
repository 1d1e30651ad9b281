// Boots a kernel from scripts/guest-kernels under QEMU, and waits until it powers off.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');
const readline = require('node:readline');
const { makeInitramfs } = require('./initramfs');
const { kernelNamed } = require('./kernels');

const LIMIT_MS = 8 * 60_000;
// With a thread for each CPU, QEMU before 8.1 can run stale code that the kernel has patched.
const EMULATED = 'tcg,thread=single';
const KERNEL_TROUBLE = /WARNING:|BUG:|Oops|Kernel panic/;

/** The guest may write to `folder`, and read `shares`. Resolves to what its console showed. */
async function runQemu(
  folder,
  {
    kernel: name,
    memory = '1G',
    boot = '',
    modules = [],
    shares = {},
    qemu = [],
    limitMs = LIMIT_MS,
    accelerator = process.env.GUEST_ACCELERATOR,
  },
) {
  const kernel = kernelNamed(name);
  const { machine } = kernel;
  const share = (tag, where, more = '') => [
    '-virtfs',
    `local,path=${where},mount_tag=${tag},security_model=none,multidevs=remap${more}`,
  ];
  const [emulator, ...hardware] = machine.qemu;
  const guest = spawn(
    emulator,
    [
      ...hardware,
      ...['-accel', accelerator === 'kvm' && machine.canUseKvm ? 'kvm' : EMULATED],
      ...['-smp', '2', '-m', memory, '-nic', 'none'],
      ...['-display', 'none', '-serial', 'stdio', '-no-reboot'],
      ...['-monitor', `unix:${folder}/monitor,server,nowait`],
      ...['-kernel', `${kernel.folder}/vmlinuz`, '-initrd', makeInitramfs(kernel, folder, modules)],
      ...[
        '-append',
        // With programs at the same addresses each time, QEMU need not translate their code again.
        `console=${machine.console} loglevel=5 panic=-1 oops=panic softlockup_panic=1 init_on_alloc=0 norandmaps ${boot}`,
      ],
      ...Object.entries(shares).flatMap(([tag, where]) => share(tag, where, ',readonly=on')),
      ...share('shared', folder),
      ...qemu,
    ],
    { stdio: ['ignore', 'pipe', 'pipe'], timeout: limitMs, killSignal: 'SIGKILL' },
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
  return log.join('\n');
}

module.exports = { KERNEL_TROUBLE, LIMIT_MS, runQemu };
