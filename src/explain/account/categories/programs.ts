// The memory of processes and files.
import { grouped } from '../../../support/grouped';
import { sumOf } from '../../../support/units';
import type { Category, Figure, Part } from '../../model';
import { bytesIn, category, countedPart, estimatedPart, heldBy, partsByName } from '../parts';
import { volumeOf } from '../../../profile/workloads/volumes';
import type { Contents, FileUse } from '../../readings/contents';
import { fileParts } from '../paths';
import { meminfoSum, type Readings, type TmpfsMount } from '../../readings/readings';
import type { ProcessUse } from '../../../kernel-files/counters';
import { isJoinedName, withSimilarNamesJoined } from '../similar-names';
import { slab } from './slab';

export function byProcess(
  { processes = [] }: Pick<Readings, 'processes'>,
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
  // Only the kernel's own report is sure to list every process.
  if (mapped === undefined && listed === undefined && !readings.incident) return undefined;
  // An OOM report has no count of the pages that are mapped, and nor has an old /proc/meminfo.
  if (mapped === undefined) return category('anon', listed, processes, { basis: 'estimated' });
  const unmapped = Math.max(0, (listed ?? 0) - mapped);
  const swapCache = Math.min(unmapped, meminfoSum(readings, 'SwapCached') ?? 0);
  return category('anon', mapped + unmapped, [
    ...(category('anon', mapped, processes)?.parts.filter(({ type }) => type !== 'rest') ?? []),
    estimatedPart('other', 'swap cache', swapCache),
    estimatedPart('unmapped', 'no longer mapped by any process', unmapped - swapCache),
  ]);
}

/** The least that is files of ramfs and the like. Unevictable also has locked and shared memory. */
function unevictableBytes(readings: Readings, fileBytes: number): number {
  const {
    Unevictable = 0,
    AnonPages = Infinity,
    Mlocked = AnonPages,
    Shmem = Infinity,
  } = readings.meminfo ?? {};
  const evictable = meminfoSum(readings, 'Active(file)', 'Inactive(file)') ?? Infinity;
  const notLocked = Unevictable - Mlocked;
  const least = Math.max(notLocked - Shmem, Math.min(notLocked, fileBytes - evictable));
  return Math.min(fileBytes, Math.max(0, least));
}

/** free and top count reclaimable slab as cache, and in procps 3.3.10 all slab. */
function withoutSlab(readings: Readings, cached: number): number {
  const caches = readings.summary?.cacheHasSlab && slab(readings);
  if (!caches) return cached;
  const { MemTotal = Infinity, MemFree = 0, AnonPages = 0 } = readings.meminfo ?? {};
  const reclaimable = bytesIn(caches.parts.filter(({ isReclaimable }) => isReclaimable));
  return Math.min(cached - reclaimable, MemTotal - MemFree - AnonPages - caches.bytes);
}

export function pageCache(readings: Readings): Category | undefined {
  const cached = meminfoSum(readings, 'Cached', 'Buffers');
  const arc = countedPart('zfs-arc', "ZFS's ARC", readings.zfsArc?.pageBytes);
  // Beside MemFree, the ARC alone would make the other cached files look lost.
  if (cached === undefined)
    return readings.meminfo?.MemFree ? undefined : category('page-cache', undefined, [arc]);
  const shared = meminfoSum(readings, 'Shmem') ?? 0;
  const files = Math.max(0, withoutSlab(readings, cached) - shared);
  const parts = [arc, ...cachedFileParts(readings.contents, unevictableBytes(readings, files))];
  const rest = readings.contents?.files.length ? 'other files' : 'other filesystems';
  return category('page-cache', files + arc.bytes, parts, { rest });
}

/** `pinnedBytes` are those that the counters say cannot be dropped. */
export function cachedFileParts(contents: Contents | undefined, pinnedBytes: number): Part[] {
  const partsOf = (wanted: FileUse['use']): Part[] =>
    fileParts(contents?.files.filter(({ use }) => use === wanted) ?? [], contents?.containerRoots);
  const parts = partsOf('unevictable');
  return [
    estimatedPart('unevictable', 'files that cannot be dropped', pinnedBytes, {
      ...(parts.length > 0 && { parts }),
    }),
    ...partsOf('cache'),
  ];
}

type SharedMemory = Pick<Readings, 'tmpfsMounts' | 'unlinkedFiles' | 'sysvSegments' | 'contents'>;

function mountPart({ name, path, device }: TmpfsMount, bytes: number, contents?: Contents): Part {
  const files = contents?.files.filter((file) => file.device === device && !file.isDeleted) ?? [];
  const parts = fileParts(files, contents?.containerRoots, path);
  const volume = volumeOf(path)?.name;
  return countedPart('mount', name, bytes, {
    ...(volume && { volume }),
    ...(parts.length > 0 && { parts }),
  });
}

export function shmemParts(readings: SharedMemory, bytes = Infinity): Part[] {
  const { tmpfsMounts = [], unlinkedFiles = [], sysvSegments = [], contents } = readings;
  // The kernel's list does not say which segments are in huge pages, but one larger than Shmem is.
  const segments = sysvSegments.filter((segment) => segment.bytes <= bytes);
  const files = unlinkedFiles.map((file) => ({ ...file, count: 1 }));
  const byMount = grouped(files, ({ mount }) => mount ?? '');
  const onMount = (mount?: string): typeof files =>
    withSimilarNamesJoined(byMount.get(mount ?? '') ?? []);
  return [
    ...tmpfsMounts.flatMap((mount) => [
      mountPart(mount, Math.max(0, mount.bytes - bytesIn(onMount(mount.name))), contents),
      ...partsByName('deleted-file', onMount(mount.name), (file) =>
        heldBy(`deleted ${isJoinedName(file.name) ? 'files' : 'file'} ${file.name}`, file.process),
      ),
    ]),
    ...partsByName('memfd', onMount(undefined), ({ name, process }) => heldBy(name, process)),
    ...partsByName('sysv', segments, ({ name, process }) =>
      process ? `${name} made by ${process.name}` : name,
    ),
  ];
}

export function shmem(readings: Readings): Category | undefined {
  const bytes = meminfoSum(readings, 'Shmem');
  return category('shmem', bytes, shmemParts(readings, bytes), {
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
