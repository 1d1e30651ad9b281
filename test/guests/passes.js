// Remembers that a boot's tests passed, by a hash of all that they depend on.
const { execFileSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { ROOT } = require('../support/cli');
const { CACHE } = require('./kernels');

const PASSES = `${CACHE}/passes`;
const INPUTS_OF_EVERY_SUITE = [
  ...['bin', 'bpf', 'native', 'scripts', 'src', 'test/fixtures', 'test/guests', 'test/support'],
  ...['binding.gyp', 'package.json', 'package-lock.json', 'tsconfig.json'],
];

const contentOf = (file) => (fs.existsSync(file) ? fs.readFileSync(file) : '');

/** As they are in the working tree, whether or not they are committed. */
function sourcesIn(paths) {
  const flags = ['-z', '--cached', '--others', '--exclude-standard'];
  const listing = execFileSync('git', ['ls-files', ...flags, '--', ...paths], { cwd: ROOT });
  return [...new Set(String(listing).split('\0'))].filter(Boolean).sort();
}

/** Each kernel and system in the cache has such a file, which is written when it is fetched. */
function stampsInCache(kernel, needsSystems) {
  const systems = fs.readdirSync(CACHE).filter((name) => needsSystems && name.endsWith('.ready'));
  return [`${kernel}/ready`, 'arm64-system/ready', ...systems.sort()].map(
    (name) => `${name} ${fs.statSync(`${CACHE}/${name}`, { throwIfNoEntry: false })?.mtimeMs}`,
  );
}

function hashOfInputs({ name, kernel, suites, file, reads }, accelerator) {
  const hash = createHash('sha256');
  const facts = [name, accelerator, process.version, os.release(), ...stampsInCache(kernel, file)];
  hash.update(facts.join('\0'));
  // QEMU, the compilers, and every program that a guest runs from the host's files.
  hash.update(contentOf('/var/lib/dpkg/status'));
  const isOfOtherSuite = (source) =>
    path.dirname(source) === 'test/guests/suites' && !suites.includes(path.basename(source, '.js'));
  for (const source of sourcesIn([...INPUTS_OF_EVERY_SUITE, ...reads]))
    if (!isOfOtherSuite(source) && fs.existsSync(`${ROOT}/${source}`))
      hash.update(`\0${source}\0`).update(fs.readFileSync(`${ROOT}/${source}`));
  return hash.digest('hex');
}

function recallPass(hash) {
  return JSON.parse(String(contentOf(`${PASSES}/${hash}`)) || 'null');
}

function rememberPass(hash, tests) {
  fs.mkdirSync(PASSES, { recursive: true });
  fs.writeFileSync(`${PASSES}/${hash}`, JSON.stringify({ tests, time: new Date().toISOString() }));
}

module.exports = { hashOfInputs, recallPass, rememberPass };
