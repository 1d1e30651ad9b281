// How much more memory this process can take before the kernel must kill something.
import { dirname, join, relative } from 'node:path';
import { countersIn } from '../kernel-files/kernel-file';
import { meminfo } from '../kernel-files/meminfo';
import { parseCounters } from '../kernel-files/vmstat';
import { formatBytes, sumOf } from '../support/units';
import { HostFiles } from './host-files';
import { parseMountinfo, type Mount } from './mounts';

export interface Headroom {
  readonly bytes: number;
  /** Present if a cgroup's limit sets it, and not the host's free memory. */
  readonly cgroup?: string;
}

const VERSIONS = {
  1: {
    membership: /^[1-9]\d*:(?:[^:]*,)?memory(?:,[^:]*)?:(.*)/m,
    isMount: ({ type, options }: Mount): boolean =>
      type === 'cgroup' && options.split(',').includes('memory'),
    usage: 'memory.usage_in_bytes',
    limits: ['memory.limit_in_bytes'],
    cache: ['total_active_file', 'total_inactive_file'],
    cacheInUse: ['total_mapped_file', 'total_dirty', 'total_writeback'],
  },
  2: {
    membership: /^0::(.*)/m,
    isMount: ({ type }: Mount): boolean => type === 'cgroup2',
    usage: 'memory.current',
    // Above memory.high nothing is killed, but every task of the cgroup is stalled.
    limits: ['memory.max', 'memory.high'],
    cache: ['active_file', 'inactive_file'],
    cacheInUse: ['file_mapped', 'file_dirty', 'file_writeback'],
  },
};
type Version = (typeof VERSIONS)[keyof typeof VERSIONS];

/** Cached files that are clean and unmapped count as room, as the kernel drops those first. */
function roomIn(files: HostFiles, folder: string, version: Version): number {
  const numberIn = (name: string): number => parseInt(files.optional(`${folder}/${name}`), 10);
  const stat = parseCounters(files.optional(`${folder}/memory.stat`));
  // cgroup v1 also tells the limit of the ancestors that a container cannot see.
  const limits = [...version.limits.map(numberIn), stat.hierarchical_memory_limit ?? NaN];
  const total = (names: readonly string[]): number => sumOf(names, (name) => stat[name] ?? 0);
  const droppable = Math.max(0, total(version.cache) - total(version.cacheInUse));
  const limit = Math.min(...limits.filter(Number.isFinite));
  return limit - (numberIn(version.usage) || 0) + droppable;
}

/** Of this process's cgroup, and of each one above it that a mount shows. */
function headroomsOfCgroups(files: HostFiles): Headroom[] {
  const memberships = files.optional('/proc/self/cgroup');
  const version = VERSIONS[VERSIONS[1].membership.test(memberships) ? 1 : 2];
  const own = version.membership.exec(memberships)?.[1];
  if (own === undefined) return [];
  const mounts = parseMountinfo(files.optional('/proc/self/mountinfo')).filter(version.isMount);
  return mounts.flatMap(({ root, folder }) => {
    const headrooms: Headroom[] = [];
    for (let cgroup = own; ; cgroup = dirname(cgroup)) {
      const below = relative(root, cgroup);
      if (root.startsWith('/..') || below.startsWith('..')) return headrooms;
      headrooms.push({ cgroup, bytes: roomIn(files, join(folder, below), version) });
      if (below === '') return headrooms;
    }
  });
}

/** The host's, and then that of each cgroup with a limit. */
export function readHeadrooms(files = new HostFiles()): Headroom[] {
  const { MemAvailable = Infinity } = countersIn(files.table(meminfo));
  const limited = headroomsOfCgroups(files).filter(({ bytes }) => bytes < MemAvailable * 2);
  return [{ bytes: MemAvailable }, ...limited];
}

export function tightestHeadroom(files?: HostFiles): Headroom {
  return readHeadrooms(files).reduce((a, b) => (b.bytes < a.bytes ? b : a));
}

/** Such as "the cgroup /app has only 30.0 MiB left". */
export function shortageOf({ bytes, cgroup }: Headroom): string {
  const place = cgroup === undefined ? 'this host' : `the cgroup ${cgroup}`;
  return `${place} has only ${formatBytes(Math.max(0, bytes))} left`;
}
