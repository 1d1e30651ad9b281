const fs = require('node:fs');
const path = require('node:path');

const PAGE = 4096;
const fixturePath = (name) => path.join(__dirname, '..', 'fixtures', name);
const fixtureText = (name) => fs.readFileSync(fixturePath(name), 'utf8');

/** Each text dump, with its format and its totals in use. A new format needs only a row here. */
const DUMPS = [
  { file: 'page_owner-6.12.txt', source: 'page_owner', objects: 4, bytes: 518 * PAGE },
  { file: 'page_owner-older.txt', source: 'page_owner', objects: 4, bytes: 15 * PAGE },
  { file: 'show_stacks.txt', source: 'show_stacks', objects: 0, bytes: 1234 * PAGE },
  { file: 'show_stacks-counts.txt', source: 'show_stacks', objects: 1234, bytes: 0 },
  { file: 'page_owner_sort.txt', source: 'page_owner_sort', objects: 11, bytes: 60 * PAGE },
  { file: 'allocinfo.txt', source: 'allocinfo', objects: 2003, bytes: 8_195_584 },
  { file: 'allocinfo-numfmt.txt', source: 'allocinfo', objects: 3075, bytes: 1536 + 12 * 2 ** 20 },
  { file: 'memleak.txt', source: 'memleak', objects: 5, bytes: 8512 },
  { file: 'memleak-libbpf.txt', source: 'memleak', objects: 4, bytes: 320 },
  { file: 'kmemleak.txt', source: 'kmemleak', objects: 3, bytes: 2 * 192 + 4096 },
  { file: 'alloc_traces.txt', source: 'SLUB traces', objects: 5500, bytes: 5500 * 192 },
  { file: 'alloc_calls.txt', source: 'SLUB traces', objects: 20_110, bytes: 0 },
  { file: 'vmallocinfo.txt', source: 'vmallocinfo', objects: 4, bytes: 1034 * PAGE },
];

module.exports = { DUMPS, fixturePath, fixtureText, PAGE };
