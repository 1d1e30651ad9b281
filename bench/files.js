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

/** The files are holes, so reading them fills the cache without a write to the disk. */
function makeFiles(top) {
  const size = Math.round(CACHE.bytes / CACHE.files / 4096 + 0.5) * 4096;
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

function rowFor(top, flags, rounds) {
  const runs = Array.from({ length: rounds }, () => {
    // The kernel may have dropped some, and a row must be of the whole cache.
    execFileSync('sh', ['-c', 'find "$0" -type f -exec cat {} + >/dev/null', `${top}/files`]);
    return measure([process.execPath, CLI, 'explain', '--format', 'json', ...flags]);
  });
  const parts = allOf(JSON.parse(runs.at(-1).stdout).categories);
  const [cached, missing] = [`${top}/files`, `${top}/lookups/.part-*`].map((path) =>
    parts.find(({ name, filesystem }) => name === path && !!filesystem === path.endsWith('*')),
  );
  return {
    command: ['explain', ...flags.slice(0, 1)].join(' '),
    'negative dentries': Number(
      fs.readFileSync('/proc/sys/fs/dentry-state', 'utf8').split(/\s+/)[4],
    ),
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
  for (const count of DENTRIES) {
    if (bytes + count * DENTRY_BYTES > os.totalmem() - 2 * GIB) {
      console.log(`This host is too small for ${count} dentries beside the files.`);
      break;
    }
    // It makes the same names each time, so those of the last round are among them.
    const mib = Math.ceil((count * DENTRY_BYTES) / 2 ** 20);
    await (await startHolder('tp-lookups', 'missing_files', mib, `${top}/lookups`)).stop();
    for (const flags of [[], ['--cgroup', ownCgroup()]])
      rows.push(rowFor(top, flags, Math.min(rounds, MOST_ROUNDS)));
  }
  if (rows.length > 0)
    printTable(`files: ${(bytes / GIB).toFixed(2)} GiB cached in ${CACHE.files} files`, rows);
};
