const { accountOf } = require('../../dist/account/build');
const { withGrowth } = require('../../dist/account/compare');
const { Context } = require('../../dist/account/findings/context');
const { findingsOf } = require('../../dist/account/findings/rank');
const { MIB } = require('./profiles');

const HEALTHY_MIB = {
  ...{ MemTotal: 8192, MemAvailable: 6000, AnonPages: 1500, Cached: 4000, Buffers: 100, Shmem: 50 },
  ...{ Slab: 400, SReclaimable: 300, SUnreclaim: 100, PageTables: 30, KernelStack: 10 },
  ...{ VmallocUsed: 50, Percpu: 8, Hugetlb: 0 },
};

/** A healthy host of 8 GiB with some lines of meminfo changed, in MiB. What is left over is free. */
function readingsWith({ unaccounted = 20, ...changed } = {}, more = {}) {
  const mib = { ...HEALTHY_MIB, ...changed };
  const used = [
    'AnonPages',
    'Cached',
    'Buffers',
    'Slab',
    'PageTables',
    'VmallocUsed',
    'Percpu',
    'Hugetlb',
  ];
  mib.MemFree ??= used.reduce((left, line) => left - mib[line], mib.MemTotal - unaccounted);
  const meminfo = Object.fromEntries(Object.entries(mib).map(([line, size]) => [line, size * MIB]));
  return { pageSize: 4096, gaps: [], ownPid: 99, meminfo, ...more };
}

const EMPTY_CENSUS = {
  ...{ unmarked: [], inOpenFiles: [], slabCaches: [], pagePools: [], pipes: [], sockets: [] },
  ...{ dyingCharges: [], dyingSockets: [], tcpBytes: 0, cgroupBytesPerCpu: 2000 },
  explainedByCgroup: new Map(),
  marks: { hugetlb: true, compressed: true, largeKmalloc: true },
};

/** With `before`, as if it had been watched for 30 s; with `growers` too, as if traced. */
function explanationOf(readings, { before, growers } = {}) {
  const account = before ? withGrowth(accountOf(readings), accountOf(before)) : accountOf(readings);
  const watch = before && { durationMs: 30_000, wasTraced: growers !== undefined };
  const findings = findingsOf(new Context(account, readings, watch), growers);
  return { ...account, findings, durationMs: watch?.durationMs };
}

module.exports = { EMPTY_CENSUS, explanationOf, readingsWith };
