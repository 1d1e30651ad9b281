const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');

/** Builds a program from the C file of the same name in this folder. */
function compile(program) {
  fs.mkdirSync(path.dirname(program), { recursive: true });
  const source = path.join(__dirname, `${path.basename(program)}.c`);
  execFileSync('gcc', ['-O2', '-Wall', '-Wextra', '-Werror', '-o', program, source]);
}

module.exports = { compile };
