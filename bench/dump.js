// Reading a large page_owner dump, beside the kernel's own tool.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { CACHE } = require('../test/guests/kernels');
const { CLI, measure, median, printTable, scratchFolder } = require('./common');

const DUMP_BYTES = 480e6;
const STACKS = 5000;
const TASKS = 300;

/** Like a real one, it has a few stacks that hold most pages, and no two timestamps alike. */
function writeDump(path) {
  let state = 1;
  const random = () => (state = (state * 48_271) % 0x7fffffff) / 0x7fffffff;
  const below = (limit) => Math.floor(random() * limit);
  const frame = () => ` some_kernel_function_${below(3000)}+0x${below(256).toString(16)}/0x2c0\n`;
  const allocator =
    ' post_alloc_hook+0x123/0x130\n get_page_from_freelist+0x6c6/0x1380\n __alloc_pages_noprof+0x132/0x2c0\n';
  const stacks = Array.from(
    { length: STACKS },
    () => allocator + Array.from({ length: 5 + below(9) }, frame).join(''),
  );

  const file = fs.openSync(path, 'w');
  for (let written = 0, pfn = 0; written < DUMP_BYTES;) {
    const records = Array.from({ length: 1000 }, () => {
      const stack = Math.floor(STACKS * random() ** 6);
      const pid = (stack + below(8)) % TASKS;
      return (
        `Page allocated via order ${stack % 16 === 15 ? 2 : 0}, mask 0x140cca(GFP_HIGHUSER_MOVABLE|__GFP_COMP), ` +
        `pid ${pid}, tgid ${pid} (task${pid % 40}), ts ${1e10 + below(1e9)} ns\n` +
        `PFN 0x${(pfn++).toString(16)} type Movable Block ${pfn >> 9} type Movable Flags 0x17ffffc000002c(referenced|uptodate|lru|node=0|zone=2)\n` +
        `${stacks[stack]}\n`
      );
    });
    written += fs.writeSync(file, records.join(''));
  }
  fs.closeSync(file);
}

exports.dump = ({ rounds }) => {
  execFileSync(`${__dirname}/../scripts/guest-kernels`, { stdio: 'inherit' });
  const folder = scratchFolder();
  const dump = `${folder}/dump.txt`;
  writeDump(dump);
  const commands = {
    'page_owner_sort --cull=st -m': [
      `${CACHE}/reference/page_owner_sort`,
      '--cull=st',
      '-m',
      dump,
      `${folder}/theirs`,
    ],
    'trace-pages sort --cull=st -m': [
      process.execPath,
      CLI,
      'sort',
      '--cull=st',
      '-m',
      dump,
      `${folder}/ours`,
    ],
    'trace-pages report': [process.execPath, CLI, 'report', dump],
  };
  const runs = Array.from({ length: rounds }, () => Object.values(commands).map(measure));
  execFileSync('cmp', [`${folder}/theirs`, `${folder}/ours`]);

  printTable(
    `A dump of ${DUMP_BYTES / 1e6} MB with ${STACKS} stacks: medians of ${rounds} rounds`,
    Object.keys(commands).map((command, index) => ({
      command,
      seconds: median(runs.map((run) => run[index].seconds)).toFixed(1),
      'times faster': median(runs.map((run) => run[0].seconds / run[index].seconds)).toFixed(1),
      'peak MB': median(runs.map((run) => run[index].megabytes)).toFixed(0),
    })),
  );
};
