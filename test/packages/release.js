// The files that `npm run package` has written, and the systems that scripts/test-systems has fetched.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { version } = require('../../package.json');
const { CACHE } = require('../guests/kernels');
const { ROOT } = require('../support/cli');

const inRelease = (name) => path.join(ROOT, 'release', name);
const deb = (architecture) => inRelease(`trace-pages_${version}_${architecture}.deb`);
const rpm = (machine) => inRelease(`trace-pages-${version}-1.${machine}.rpm`);
const archive = (architecture) => inRelease(`trace-pages-${version}-linux-${architecture}.tar.gz`);

/** The script's arguments are $1 and so on. If it fails, the error has what it said. */
const sh = (script, ...args) =>
  execFileSync('bash', ['-euo', 'pipefail', '-c', script, 'bash', ...args], {
    encoding: 'utf8',
    stdio: 'pipe',
    maxBuffer: 2 ** 28,
  });

/** A folder for the enclosing describe, as a function that gives paths in it. */
function sharedFolder() {
  let folder;
  beforeAll(() => void (folder = fs.mkdtempSync(path.join(os.tmpdir(), 'trace-pages-release-'))));
  afterAll(() => sh('rm -rf --one-file-system "$1"', folder));
  return (name = '') => path.join(folder, name);
}

const copySystem = (name, to) => sh('cp -a "$1" "$2"', path.join(CACHE, name), to);

/** Runs a line in that system, with the host's kernel and none of its files or variables. */
const inSystem = (root, line) =>
  sh(
    `unshare --mount sh -ec '
       mount -t proc proc "$0/proc"; mount -o ro -t sysfs sysfs "$0/sys"; mount --bind /dev "$0/dev"
       exec env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin chroot "$0" sh -ec "$1"' "$1" "$2"`,
    root,
    line,
  );

module.exports = { archive, copySystem, deb, inSystem, rpm, sh, sharedFolder, version };
