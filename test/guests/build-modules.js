// Compiles the files in module/ for a guest's kernel.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');

const run = (program, args, options) =>
  execFileSync(program, args, { stdio: 'pipe', encoding: 'utf8', ...options });

function buildModules(kernel, folder, names, compilerFlags = '') {
  fs.cpSync(`${__dirname}/module`, `${folder}/module`, { recursive: true });
  const lines = [`obj-m += ${names.join('.o ')}.o`, `ccflags-y += ${compilerFlags}`];
  fs.writeFileSync(`${folder}/module/Kbuild`, `${lines.join('\n')}\n`);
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

module.exports = { buildModules };
