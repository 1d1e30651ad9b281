// What a guest boots from: busybox, `init`, and the modules that it needs to reach the host's files.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const BOOT_MODULES = ['virtio_pci', '9pnet_virtio', '9p'];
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

function makeInitramfs({ folder: kernel, machine }, folder, modules) {
  const root = `${folder}/initramfs`;
  for (const name of ['bin', 'dev', 'modules', 'host'])
    fs.mkdirSync(`${root}/${name}`, { recursive: true });
  fs.copyFileSync(path.join(machine.system, 'bin/busybox'), `${root}/bin/busybox`);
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

module.exports = { makeInitramfs };
