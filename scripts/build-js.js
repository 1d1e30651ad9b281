// Generates the protobuf code, then compiles src/ into dist/.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { buildBrowserFiles } = require('./build-browser');

process.chdir(path.join(__dirname, '..'));
const run = (script, args) =>
  execFileSync(process.execPath, [require.resolve(script), ...args], { stdio: 'inherit' });

const generated = 'profile/storage/generated';
fs.rmSync('dist', { recursive: true, force: true });
fs.mkdirSync(`src/${generated}`, { recursive: true });
run('protobufjs-cli/bin/pbjs', [
  ...['--target', 'static-module', '--wrap', 'commonjs', '--root', 'trace-pages', '--dts'],
  ...['create', 'verify', 'convert', 'delimited', 'typeurl'].map((part) => `--no-${part}`),
  ...['--out', `src/${generated}/profile.js`, 'src/profile/storage/profile.proto'],
]);
run('typescript/bin/tsc', []);
buildBrowserFiles();
fs.cpSync(`src/${generated}`, `dist/${generated}`, { recursive: true });
