// The kernels that scripts/guest-kernels puts in its cache, and the machine that each one needs.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

const ROOT = path.join(__dirname, '..', '..');
const CACHE =
  process.env.TRACE_PAGES_CACHE ??
  path.join(process.env.XDG_CACHE_HOME ?? path.join(os.homedir(), '.cache'), 'trace-pages');
const SERIES = fs.readFileSync(`${__dirname}/kernels/newest-series`, 'utf8').trim();
const NEWEST = process.env.NEWEST_GUEST ?? `stock-${SERIES}`;
const ARM64_OLDEST = 'arm64-6.1';
const ARM64 = 'arm64-6.12';
const ARM64_16K = `arm64-16k-${SERIES}`;

// `system` is the host's folder that the guest has as its root. `node` and `checkout` are in there.
const MACHINES = {
  x64: {
    // With these two, memory is cleared and copied a byte at a time, which is slow to emulate.
    qemu: ['qemu-system-x86_64', '-cpu', 'max,-erms,-fsrm'],
    canUseKvm: true,
    console: 'ttyS0',
    system: '/',
    node: process.execPath,
    checkout: ROOT,
    shares: {},
  },
  arm64: {
    qemu: [
      ...['qemu-system-aarch64', '-machine', 'virt,gic-version=3'],
      // Return addresses are signed, with the fast algorithm. Vectors are slow to emulate.
      ...['-cpu', 'max,pauth-impdef=on,sve=off,sme=off,lpa2=off'],
    ],
    console: 'ttyAMA0',
    system: path.join(CACHE, 'arm64-system'),
    node: '/usr/bin/node',
    checkout: '/checkout',
    crossCompiler: path.join(ROOT, 'scripts', 'build-arm64'),
    shares: { checkout: ROOT, build: path.join(ROOT, 'build', 'arm64', 'build') },
  },
};

/** The name tells the architecture and the size of a page. */
function kernelNamed(name) {
  const architecture = name.startsWith('arm64-') ? 'arm64' : 'x64';
  return {
    architecture,
    folder: path.join(CACHE, name),
    machine: MACHINES[architecture],
    pageSize: name.includes('-16k-') ? 16_384 : 4096,
  };
}

module.exports = { ARM64, ARM64_16K, ARM64_OLDEST, CACHE, NEWEST, kernelNamed };
