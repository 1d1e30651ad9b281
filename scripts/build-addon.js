// Compiles the addon. Run it through npm, which brings node-gyp. Other arguments go to node-gyp.
// usage: npm run build:addon [-- --if-needed]
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

const root = path.join(__dirname, '..');
const given = process.argv.slice(2);

function isBuilt() {
  try {
    return Boolean(require('node-gyp-build')(root));
  } catch {
    return false;
  }
}

/** Left alone, node-gyp downloads the headers, even where they were installed with Node. */
function installedHeaders() {
  const prefix = path.join(process.execPath, '..', '..');
  const areThere = fs.existsSync(path.join(prefix, 'include', 'node', 'common.gypi'));
  return areThere && !process.env.npm_config_nodedir ? [`--nodedir=${prefix}`] : [];
}

/** To install from git, npm builds in a clone and packs that. From npm 12 it builds nothing afterwards. */
function keepForGitInstall() {
  const built = path.join(root, 'build', 'Release', 'trace_pages.node');
  if (!process.env._PACOTE_NO_PREPARE_ || !fs.existsSync(built)) return;
  const folder = path.join(root, 'prebuilds', `${process.platform}-${process.arch}`);
  fs.cpSync(built, path.join(folder, 'trace-pages.node'));
}

if (!given.includes('--if-needed') || process.env.npm_config_build_from_source || !isBuilt()) {
  const flags = ['--jobs=max', '--loglevel=warn', ...installedHeaders()];
  const { status, error } = spawnSync(
    'node-gyp',
    ['rebuild', ...flags, ...given.filter((word) => word !== '--if-needed')],
    { cwd: root, stdio: 'inherit' },
  );
  if (error) console.error(`cannot run node-gyp (${error.code}): use npm run build:addon`);
  keepForGitInstall();
  process.exitCode = status ?? 1;
}
