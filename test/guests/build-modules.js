// Compiles the files in module/ for a guest's kernel, once for each content.
const { execFileSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');

const SOURCES = `${__dirname}/module`;

const run = (program, args, options) =>
  execFileSync(program, args, { stdio: 'pipe', encoding: 'utf8', ...options });

function compile(kernel, folder, name, compilerFlags) {
  fs.cpSync(SOURCES, folder, { recursive: true });
  fs.writeFileSync(`${folder}/Kbuild`, `obj-m += ${name}.o\nccflags-y += ${compilerFlags}\n`);
  const make = (build, module) =>
    `make -C '${build}' M='${module}' CONFIG_DEBUG_INFO_BTF_MODULES= modules`;
  if (!fs.existsSync(`${kernel}/usr/bin/make`)) {
    run('sh', ['-c', make(`${kernel}/build`, folder)]);
    return;
  }
  // This kernel comes with a system of its own, as it needs a newer compiler and C library.
  const line = `mount --bind '${folder}' mnt && mount -t proc proc proc && chroot . ${make('/build', '/mnt')}`;
  run('unshare', ['--mount', 'sh', '-c', line], { cwd: kernel });
}

/** It is kept in the kernel's own folder, and so goes when that is fetched again. */
function compiledModule(kernel, name, compilerFlags) {
  const hash = createHash('sha256').update(compilerFlags);
  // One module includes another's source.
  for (const file of fs.readdirSync(SOURCES).sort())
    hash.update(fs.readFileSync(`${SOURCES}/${file}`));
  hash.update(String(fs.statSync(`${kernel}/ready`).mtimeMs));
  const kept = `${kernel}/test-modules/${name}-${hash.digest('hex').slice(0, 16)}.ko`;
  if (fs.existsSync(kept)) return kept;

  fs.mkdirSync(`${kernel}/test-modules`, { recursive: true });
  const folder = fs.mkdtempSync(`${kernel}/test-modules/build-`);
  try {
    compile(kernel, folder, name, compilerFlags);
    // Another guest may be waiting for the same file, and must never see half of it.
    fs.renameSync(`${folder}/${name}.ko`, kept);
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
  return kept;
}

/** Into `folder`/module. */
function buildModules(kernel, folder, names, compilerFlags = '') {
  for (const name of names)
    fs.cpSync(compiledModule(kernel, name, compilerFlags), `${folder}/module/${name}.ko`);
}

module.exports = { buildModules };
