// A cgroup's memory.stat, of either version, and the files of one number that are beside it.
import { detached } from '../input/text';
import type { Counters, CgroupCounters } from './counters';
import { counterParser, countersIn, type Counter, type KernelFile } from './kernel-file';

// The counters that are kept, by their names in cgroup v2, each with its other names. In v1 those
// that start with total_ include the cgroups below, as all do in v2.
const KEPT = {
  anon: ['total_rss', 'rss'],
  file: ['total_cache', 'cache'],
  shmem: ['total_shmem'],
  file_mapped: ['total_mapped_file', 'mapped_file'],
  file_dirty: ['total_dirty', 'dirty'],
  file_writeback: ['total_writeback', 'writeback'],
  active_file: ['total_active_file'],
  inactive_file: ['total_inactive_file'],
  active_anon: ['total_active_anon'],
  inactive_anon: ['total_inactive_anon'],
  unevictable: ['total_unevictable'],
  swapcached: ['total_swapcached'],
  workingset_refault_file: ['total_workingset_refault_file', 'workingset_refault'],
  workingset_refault_anon: ['total_workingset_refault_anon'],
  kernel: ['memory.kmem.usage_in_bytes'],
  ...{ kernel_stack: [], pagetables: [], sec_pagetables: [], percpu: [], vmalloc: [], sock: [] },
  ...{ slab_reclaimable: [], slab_unreclaimable: [], zswap: [], hugetlb: [], pgsteal: [] },
} as const;

export type StatName = keyof typeof KEPT;

/** The files beside memory.stat that hold one number. */
export const NUMBER_FILES = {
  usage: ['memory.current', 'memory.usage_in_bytes'],
  // Above memory.high nothing is killed, but every task of the cgroup is stalled.
  limit: ['memory.max', 'memory.high', 'memory.limit_in_bytes'],
  others: ['memory.kmem.usage_in_bytes', 'memory.swap.current'],
} as const;

// cgroup v1 writes "no limit" as the largest number of pages.
const NO_LIMIT_FROM = 2 ** 60;

/** The lowest of these that is a limit. */
export function lowestLimit(...limits: (number | undefined)[]): number | undefined {
  const lowest = Math.min(...limits.filter((limit): limit is number => Number.isFinite(limit)));
  return lowest < NO_LIMIT_FROM ? lowest : undefined;
}

/** `given` are the lines of memory.stat, and the numbers of the other files under their names. */
export function cgroupCountersOf(given: Counters): CgroupCounters {
  const firstOf = (names: readonly string[]): number | undefined =>
    names.map((name) => given[name]).find((value) => value !== undefined);
  const stat = Object.entries(KEPT).flatMap(([name, others]) => {
    const value = firstOf([...others, name]);
    return value === undefined ? [] : [[name, value] as const];
  });
  const limits = [...NUMBER_FILES.limit, 'hierarchical_memory_limit'].map((name) => given[name]);
  return {
    version: firstOf([...KEPT.anon, ...KEPT.file]) === undefined ? 2 : 1,
    stat: Object.fromEntries(stat),
    bytes: firstOf(NUMBER_FILES.usage),
    limitBytes: lowestLimit(...limits),
    swapBytes: firstOf(['memory.swap.current', 'total_swap', 'swap']),
  };
}

const parseCounter = counterParser(/^([a-z_]{3,40}) {1,8}(\d{1,20})$/);
const STARTS =
  /^(anon|cache|rss|(total_)?(in)?active_(file|anon)|total_(rss|cache)|file|shmem|sock|kernel(_stack)?|slab(_(un)?reclaimable)?) {1,8}\d{1,20}$/;
const FILE_NAME = /(?:^|[\s/])(memory\.[a-z_.]*[a-z])\b/g;
// As `grep . memory.*` prints them.
const WITH_FILE_NAME = /^(?:\S*\/)?(memory\.[a-z_.]+):(.*)/;
const FOLDER = /\/sys\/fs\/cgroup(?:\/memory)?(\/\S+)\/memory\.stat\b/;
const ALL_NUMBER_FILES: readonly string[] = Object.values(NUMBER_FILES).flat();
// The name of a row that stands for the cgroup's path.
const PATH_ROW = 'cgroup ';

export const memoryStat: KernelFile<Counter> = {
  name: 'memory.stat',
  clues: ['inactive_file ', 'slab_unreclaimable ', 'total_rss ', 'memory.stat'],
  signature: STARTS,
  needsLinesAbove: true,
  newParser() {
    let isInTable = false;
    // Those that the last command named, and whose lines are still to come.
    let awaited: string[] = [];
    let path: string | undefined;
    return (line, warn) => {
      // The OOM killer logs the same lines, and those belong to its report.
      if (line.origin) return undefined;
      const [, file, text = line.text] = WITH_FILE_NAME.exec(line.text) ?? [];
      if (line.text.includes('memory.stat')) path = FOLDER.exec(line.text)?.[1] ?? path;
      if (/^(\d{1,20}|max)$/.test(text)) {
        const name = file ?? awaited.shift() ?? '';
        if (!ALL_NUMBER_FILES.includes(name)) return file ? [] : undefined;
        return text === 'max' ? [] : [{ name, value: Number(text) }];
      }
      if (file && file !== 'memory.stat') return [];
      const wasInTable = isInTable;
      const rows =
        isInTable || STARTS.test(text) ? parseCounter({ ...line, text }, warn) : undefined;
      isInTable = rows !== undefined;
      if (!rows)
        awaited = [...(/\bcat\b/.test(text) ? text.matchAll(FILE_NAME) : [])].flatMap(
          ([, name = '']) => (name === 'memory.stat' ? [] : name),
        );
      if (!rows || wasInTable || !path) return rows;
      const named = { name: detached(PATH_ROW + path), value: 0, mayRepeat: true };
      path = undefined;
      return [...rows, named];
    };
  },
  gives(table) {
    const counters = cgroupCountersOf(countersIn(table));
    const { anon, file, shmem, inactive_file: inactive } = counters.stat;
    // Without one of the last two, shared memory would pass for cache that can be dropped.
    if ([anon, file, shmem ?? inactive].includes(undefined))
      return {
        refusal: "only a piece of a cgroup's memory.stat: give all of it, or /proc/meminfo",
      };
    const path = table.rows.find(({ name }) => name.startsWith(PATH_ROW))?.name;
    return { readings: { memoryStat: { ...counters, cgroup: path?.slice(PATH_ROW.length) } } };
  },
};
