// Two readers of pprof files that share no code with ours.
const { execFileSync } = require('node:child_process');
const { tmpdir } = require('node:os');
const { gunzipSync } = require('node:zlib');
const { Profile } = require('pprof-format');

function goPprof(...args) {
  const options = {
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    stdio: ['ignore', 'pipe', 'pipe'],
    env: { ...process.env, PPROF_TMPDIR: tmpdir() },
  };
  return execFileSync('go', ['tool', 'pprof', ...args], options);
}

const columnSums = (rows) => [0, 1, 2, 3].map((at) => rows.reduce((sum, row) => sum + row[at], 0));

function readWithGo(file) {
  const raw = goPprof('-raw', '-symbolize=none', file);
  const rows = [...raw.matchAll(/^ *(-?\d+) +(-?\d+) +(-?\d+) +(-?\d+):/gm)];
  return {
    raw,
    totals: columnSums(rows.map((row) => row.slice(1).map(Number))),
    addresses: [...raw.matchAll(/^ +\d+: (0x[0-9a-f]+) M=/gm)].map(([, address]) =>
      BigInt(address),
    ),
  };
}

function readWithPprofFormat(bytes) {
  const message = Profile.decode(gunzipSync(bytes));
  const text = (index) => message.stringTable.strings[Number(index)];
  const nameOf = (line) => text(message.function[Number(line.functionId) - 1].name);
  const samples = message.sample.map((sample) => ({
    values: sample.value.map((value) => Number(BigInt.asIntN(64, BigInt(value)))),
    names: sample.locationId.flatMap((id) => message.location[Number(id) - 1].line.map(nameOf)),
    labels: Object.fromEntries(
      sample.label.map(({ key, str, num }) => [text(key), str ? text(str) : Number(num)]),
    ),
  }));
  return {
    message,
    text,
    samples,
    totals: columnSums(samples.map((sample) => sample.values)),
    addresses: message.location.map((location) => BigInt.asUintN(64, BigInt(location.address))),
  };
}

module.exports = { columnSums, goPprof, readWithGo, readWithPprofFormat };
