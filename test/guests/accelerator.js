// Whether x86-64 guests can run under KVM. /dev/kvm can be there and yet not boot a stock kernel.
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { runInGuest } = require('./guest');

const TRIAL = { kernel: 'stock-6.12', scenarios: ['machine.boots'], built: [], limitMs: 15_000 };

async function bootsUnderKvm() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'trace-pages-guest-'));
  try {
    const { results } = await runInGuest(folder, { ...TRIAL, accelerator: 'kvm' });
    return results['machine.boots']?.value === true;
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

/** `kvm` or `tcg`, QEMU's emulator. GUEST_ACCELERATOR chooses one without a trial. */
async function chooseAccelerator() {
  if (process.env.GUEST_ACCELERATOR) return process.env.GUEST_ACCELERATOR;
  return fs.existsSync('/dev/kvm') && (await bootsUnderKvm()) ? 'kvm' : 'tcg';
}

module.exports = { chooseAccelerator };
