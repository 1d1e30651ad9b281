// The memory of processes and files.
import { sumOf } from '../../support/units';
import type { Category, Figure, Part } from '../model';
import { bytesIn, category, countedPart, estimatedPart, heldBy, partsByName } from '../parts';
import { meminfoSum, type ProcessUse, type Readings } from '../readings';

function byProcess(
  { processes = [] }: Readings,
  bytesOf: (process: ProcessUse) => number,
  basis?: Figure['basis'],
): Part[] {
  const holdings = processes.map((process) => ({ process, bytes: bytesOf(process) }));
  return partsByName('process', holdings, ({ process }) => process.name, basis);
}

/** Pages on the kernel's lists for reclaim that no file holds. */
function listedBytes(readings: Readings): number | undefined {
  const { Active, Inactive, Cached } = readings.meminfo ?? {};
  if (Active === undefined || Inactive === undefined || Cached === undefined) return undefined;
  const listed = meminfoSum(readings, 'Active', 'Inactive', 'Unevictable') ?? 0;
  return Math.max(0, listed - (meminfoSum(readings, 'Cached', 'Buffers') ?? 0));
}

export function anon(readings: Readings): Category | undefined {
  const [mapped, listed] = [meminfoSum(readings, 'AnonPages'), listedBytes(readings)];
  const processes = byProcess(readings, ({ anonBytes }) => anonBytes);
  // An OOM report has no count of the pages that are mapped, and nor has an old /proc/meminfo.
  if (mapped === undefined)
    return readings.paste && category('anon', listed, processes, { basis: 'estimated' });
  const unmapped = Math.max(0, (listed ?? 0) - mapped);
  const swapCache = Math.min(unmapped, meminfoSum(readings, 'SwapCached') ?? 0);
  return category('anon', mapped + unmapped, [
    ...(category('anon', mapped, processes)?.parts.filter(({ type }) => type !== 'rest') ?? []),
    estimatedPart('other', 'swap cache', swapCache),
    estimatedPart('unmapped', 'no longer mapped by any process', unmapped - swapCache),
  ]);
}

export function pageCache(readings: Readings): Category | undefined {
  const cached = meminfoSum(readings, 'Cached', 'Buffers');
  if (cached === undefined) return undefined;
  const files = Math.max(0, cached - (meminfoSum(readings, 'Shmem') ?? 0));
  const arc = readings.zfsArc?.pageBytes ?? 0;
  return category('page-cache', files + arc, [countedPart('zfs-arc', "ZFS's ARC", arc)], {
    rest: 'other filesystems',
  });
}

export function shmem(readings: Readings): Category | undefined {
  const { tmpfsMounts = [], unlinkedFiles = [], sysvSegments = [] } = readings;
  const bytes = meminfoSum(readings, 'Shmem');
  // The kernel's list does not say which segments are in huge pages, but one larger than Shmem is.
  const segments = sysvSegments.filter((segment) => segment.bytes <= (bytes ?? Infinity));
  const files = unlinkedFiles.map((file) => ({ ...file, count: 1 }));
  const onMount = (mount?: string): typeof files => files.filter((file) => file.mount === mount);
  const parts = [
    ...tmpfsMounts.flatMap(({ name, bytes: used }) => [
      countedPart('mount', name, Math.max(0, used - bytesIn(onMount(name)))),
      ...partsByName('deleted-file', onMount(name), (file) =>
        heldBy(`deleted file ${file.name}`, file.process),
      ),
    ]),
    ...partsByName('memfd', onMount(undefined), ({ name, process }) => heldBy(name, process)),
    ...partsByName('sysv', segments, ({ name, process }) =>
      process ? `${name} made by ${process.name}` : name,
    ),
  ];
  return category('shmem', bytes, parts, {
    rest: 'shared mappings and the rest',
  });
}

export function pageTable(readings: Readings): Category | undefined {
  return category('page-table', meminfoSum(readings, 'PageTables', 'SecPageTables'), [
    ...byProcess(readings, ({ pageTableBytes }) => pageTableBytes),
    countedPart('other', 'virtual machines and IOMMUs', meminfoSum(readings, 'SecPageTables')),
  ]);
}

export function kernelStack(readings: Readings): Category | undefined {
  const bytes = meminfoSum(readings, 'KernelStack', 'ShadowCallStack');
  if (bytes === undefined) return undefined;
  // Threads that cannot be seen from here must not be put down to those that can.
  const perThread = bytes / sumOf(readings.processes ?? [], ({ threads }) => threads);
  const stackBytes = Math.min(perThread, Math.max(16_384, readings.pageSize));
  const parts = byProcess(readings, ({ threads }) => Math.floor(threads * stackBytes), 'estimated');
  return category('kernel-stack', bytes, parts);
}
