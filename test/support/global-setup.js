const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { WORKLOAD } = require('./workload');

module.exports = () => {
  if (process.platform !== 'linux') return;
  fs.mkdirSync(path.dirname(WORKLOAD), { recursive: true });
  const source = path.join(__dirname, 'workload.c');
  execFileSync('gcc', ['-O2', '-Wall', '-Wextra', '-Werror', '-o', WORKLOAD, source]);
};
