const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { ROOT } = require('./cli');
const { compile } = require('./compile');
const { HOLDER } = require('./holder');
const { WORKLOAD } = require('./workload');

const changedAt = (file) =>
  fs.statSync(path.join(ROOT, file), { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** Folders count too, since removing a file changes only its folder. */
const newestIn = (folder) =>
  Math.max(
    ...['', ...fs.readdirSync(path.join(ROOT, folder), { recursive: true })].map((name) =>
      changedAt(`${folder}/${name}`),
    ),
  );

const build = (script) =>
  execFileSync('npm', ['run', '--silent', script], { cwd: ROOT, stdio: 'inherit' });

// The tests run what is built, so that must not be older than its source.
module.exports = () => {
  // The build writes this file last.
  if (newestIn('src') > changedAt('dist/profile/storage/generated/profile.js')) build('build:js');
  if (process.platform !== 'linux') return;
  const addonSources = Math.max(newestIn('native'), changedAt('bpf/layout.h'));
  if (addonSources > changedAt('build/Release/trace_pages.node')) build('build:addon');

  [WORKLOAD, HOLDER].forEach(compile);
};
