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

if (!given.includes('--if-needed') || process.env.npm_config_build_from_source || !isBuilt()) {
  const flags = ['--jobs=max', '--loglevel=warn', ...installedHeaders()];
  const { status, error } = spawnSync(
    'node-gyp',
    ['rebuild', ...flags, ...given.filter((word) => word !== '--if-needed')],
    { cwd: root, stdio: 'inherit' },
  );
  if (error) console.error(`cannot run node-gyp (${error.code}): use npm run build:addon`);
  process.exitCode = status ?? 1;
}
