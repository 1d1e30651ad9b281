const { explanationOf: explain } = require('../../dist/explain/explanation');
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
  return { pageSize: 4096, gaps: [], ownPid: 99, meminfo, perCpuFreeBytes: 0, ...more };
}

const EMPTY_CENSUS = {
  ...{ unmarked: [], inOpenFiles: [], slabCaches: [], pagePools: [], pipes: [], sockets: [] },
  ...{ dyingCharges: [], dyingSockets: [], tcpBytes: 0, cgroupBytesPerCpu: 2000 },
  explainedByCgroup: new Map(),
  marks: { hugetlb: true, compressed: true, largeKmalloc: true },
};

/** With `before`, as if it had been watched for 30 s; with `growers` too, as if traced. By default the
 * kernel's counters then rose as fast as those did. `countedPerHour` gives all of them another rate. */
function explanationOf(readings, { before, growers, countedPerHour } = {}) {
  const steady = (growers ?? []).filter(({ isSteady }) => isSteady);
  const rate = countedPerHour ?? steady.reduce((sum, each) => sum + each.bytesPerHour, 0);
  const rates = ({ category }) =>
    ['slab', 'vmalloc', 'percpu', 'unaccounted'].includes(category)
      ? { least: rate, likely: rate, most: rate, ...(typeof rate === 'object' && rate) }
      : undefined;
  const watched = before && { before, durationMs: 30_000, gaps: [], growers, rates };
  return explain({ readings, watched });
}

/** A cached file of so many MiB, as the census lists it. */
function fileUse(path, mib, more = {}) {
  const flags = { isFile: true, isDeleted: false, isExact: true, isLasting: true };
  const sizes = { bytes: mib * MIB, dirtyBytes: 0, mappedBytes: 0, files: 1 };
  return { path, use: 'cache', device: '8:1', ...flags, ...sizes, ...more };
}

module.exports = { EMPTY_CENSUS, explanationOf, fileUse, readingsWith };
