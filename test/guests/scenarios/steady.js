// All the steady loads at once, where hooks are allowed, and then a driver's leak beside them.
const fs = require('node:fs');
const os = require('node:os');
const { spawn } = require('node:child_process');
const { explain } = require('../../..');
const { LOADS } = require('../../support/steady-loads');
const { hoard, keep } = require('./tools');

const WATCH_MS = 30_000;

exports.thenLeak = async () => {
  fs.mkdirSync('/run/tmp/loads');
  hoard('drip', 'none');
  // The guest has no disk to write to, so its cache warms with the host's files. It has one core's
  // time for all of this, which six more loops of /bin/true would take.
  const names = ['short connections', 'a queue of fixed length', 'compiling', 'unpacking'];
  // Under emulation a snapshot takes a second even so, and a trend takes seven.
  os.setPriority(os.constants.priority.PRIORITY_BELOW_NORMAL);
  for (const name of names) await keep(LOADS[name]('/run/tmp/loads'));
  const reader = spawn('find', ['/usr/share', '/usr/lib', '-size', '+0'], { stdio: 'ignore' });
  await keep({ stop: () => reader.kill() });
  os.setPriority(os.constants.priority.PRIORITY_NORMAL);
  const watched = async () => {
    const { findings, gaps, notes } = await explain({ duration: WATCH_MS });
    return { findings, gaps, notes };
  };
  const healthy = await watched();
  hoard('drip', 'kmalloc');
  return { healthy, leaking: await watched().finally(() => hoard('drip', 'none')) };
};
