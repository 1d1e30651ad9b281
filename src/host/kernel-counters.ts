// The kernel's own counts, against which a trace measures what it missed.
import { sumOf } from '../support/units';
import { namesIn, textAt } from './system-files';

export interface KernelCounters {
  readonly allocatedPages?: number;
  readonly freedPages?: number;
  readonly migratedPages: number;
  readonly cmaAllocations: number;
  /** How many there are now, so it can go down. */
  readonly giganticPages: number;
}

const HUGE_PAGES = '/sys/kernel/mm/hugepages';
// Larger pages than the buddy allocator's largest come from alloc_contig_range.
const MAX_BUDDY_ORDER = 13;

function giganticPages(pageSize: number): number {
  return namesIn(HUGE_PAGES)
    .filter((name) => Number(/\d+/.exec(name)?.[0]) * 1024 > pageSize * 2 ** MAX_BUDDY_ORDER)
    .reduce((count, name) => count + Number(textAt(`${HUGE_PAGES}/${name}/nr_hugepages`)), 0);
}

export function readMeminfoBytes(line = ''): number {
  return (
    1024 * Number(new RegExp(`^${line}: +(\\d+)`, 'm').exec(textAt('/proc/meminfo'))?.[1] ?? 0)
  );
}

export function readKernelCounters(pageSize: number): KernelCounters {
  const gigantic = giganticPages(pageSize);
  const vmstat = textAt('/proc/vmstat');
  const total = (name: string): number =>
    sumOf([...vmstat.matchAll(new RegExp(`^${name} (\\d+)$`, 'gm'))], ([, each]) => Number(each));
  return {
    allocatedPages: total('pgalloc_\\w+') || undefined,
    freedPages: total('pgfree'),
    migratedPages: total('pgmigrate_success'),
    cmaAllocations: total('cma_alloc_success'),
    giganticPages: gigantic,
  };
}
