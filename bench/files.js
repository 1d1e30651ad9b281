// What `explain` costs on a host with many cached files and dentries.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const { compile } = require('../test/support/compile');
const { HOLDER, startHolder } = require('../test/support/holder');
const { CLI, measure, median, printTable } = require('./common');

const GIB = 2 ** 30;
const CACHE = { bytes: 10 * GIB, files: 200_000, folders: 400 };
const DENTRIES = [5e6, 50e6];
const DENTRY_BYTES = 192;
const MOST_ROUNDS = 5;
const MOST_TRIES = 10;
const WHOLE_SHARE = 0.99;

/** The files are holes, so reading them fills the cache without a write to the disk. */
function makeFiles(top) {
  const size = Math.ceil(CACHE.bytes / CACHE.files / 4096) * 4096;
  for (let index = 0; index < CACHE.files; index++) {
    const folder = `${top}/files/${index % CACHE.folders}`;
    if (index < CACHE.folders) fs.mkdirSync(folder, { recursive: true });
    fs.writeFileSync(`${folder}/${index}`, '');
    fs.truncateSync(`${folder}/${index}`, size);
  }
  return size * CACHE.files;
}

function ownCgroup() {
  const lines = fs.readFileSync('/proc/self/cgroup', 'utf8');
  return (/^\d+:(?:[^:]*,)?memory\b[^:]*:(.*)/m.exec(lines) ?? /^0::(.*)/m.exec(lines))[1];
}

const allOf = (parts = []) => parts.flatMap((part) => [part, ...allOf(part.parts)]);

const negativeDentries = () =>
  Number(fs.readFileSync('/proc/sys/fs/dentry-state', 'utf8').split(/\s+/)[4]);
const cachedBytes = () =>
  1024 * Number(/^Cached: +(\d+)/m.exec(fs.readFileSync('/proc/meminfo', 'utf8'))[1]);

/** Something may drop the caches at any time, so a run counts only if they were whole after it. */
async function measuredWhenFull(top, dentries, flags) {
  const hasDentries = () => negativeDentries() >= WHOLE_SHARE * dentries;
  const hasFiles = () => cachedBytes() >= CACHE.bytes;
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    // It makes the same names each time, so those that are left are among them.
    const mib = Math.ceil((dentries * DENTRY_BYTES) / 2 ** 20);
    if (!hasDentries())
      await (await startHolder('tp-lookups', 'missing_files', mib, `${top}/lookups`)).stop();
    execFileSync('sh', ['-c', 'find "$0" -type f -exec cat {} + >/dev/null', `${top}/files`]);
    const run = measure([process.execPath, CLI, 'explain', '--format', 'json', ...flags]);
    if (hasDentries() && hasFiles()) return { ...run, dentries: negativeDentries() };
  }
  throw new Error('this host keeps dropping its caches');
}

async function rowFor(top, dentries, flags, rounds) {
  const runs = [];
  while (runs.length < rounds) runs.push(await measuredWhenFull(top, dentries, flags));
  const parts = allOf(JSON.parse(runs.at(-1).stdout).categories);
  const [cached, missing] = [`${top}/files`, `${top}/lookups/.part-*`].map((path) =>
    parts.find(({ name, filesystem }) => name === path && !!filesystem === path.endsWith('*')),
  );
  return {
    command: ['explain', ...flags.slice(0, 1)].join(' '),
    'negative dentries': runs.at(-1).dentries,
    seconds: median(runs.map(({ seconds }) => seconds)).toFixed(2),
    'peak MB': Math.round(Math.max(...runs.map(({ megabytes }) => megabytes))),
    'GiB found': ((cached?.bytes ?? 0) / GIB).toFixed(2),
    'files found': cached?.count,
    'lookups found': missing?.count,
  };
}

exports.files = async ({ rounds }) => {
  compile(HOLDER);
  // Not in a tmpfs, whose files are not page cache.
  const top = fs.mkdtempSync('/var/tmp/trace-pages-bench-');
  process.on('exit', () => execFileSync('rm', ['-rf', top]));
  const bytes = makeFiles(top);
  fs.mkdirSync(`${top}/lookups`);

  const rows = [];
  try {
    for (const count of DENTRIES) {
      if (bytes + count * DENTRY_BYTES > os.totalmem() - 2 * GIB) {
        console.log(`This host is too small for ${count} dentries beside the files.`);
        break;
      }
      for (const flags of [['--cgroup', ownCgroup()], []])
        rows.push(await rowFor(top, count, flags, Math.min(rounds, MOST_ROUNDS)));
    }
  } finally {
    // The rows that were finished stand, even if a later one cannot be.
    if (rows.length > 0)
      printTable(`files: ${(bytes / GIB).toFixed(2)} GiB cached in ${CACHE.files} files`, rows);
  }
};
