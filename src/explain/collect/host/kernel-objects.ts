// Slab by cache, vmalloc by caller, and the count of cgroups.
import type { Readings } from '../../readings/readings';
import type { SlabCache, VmallocCaller } from '../../../kernel-files/counters';
import { cachesOf, slabinfo } from '../../../kernel-files/slabinfo';
import { parseCounters } from '../../../kernel-files/vmstat';
import { parseVmallocRow, VmallocCallers } from '../../../kernel-files/vmallocinfo';
import { paced } from '../../../support/pacing';
import { cgroupMounts } from '../../../host/cgroups';
import { aliasesOf, readCacheNames } from '../../../host/slab-caches';
import { foldersIn } from '../../../host/system-files';
import type { HostFiles } from '../../../host/host-files';

const SLAB = '/sys/kernel/slab';

/** Adds what /sys/kernel/slab knows of each. */
export function describeCaches(files: HostFiles, caches: readonly SlabCache[]): SlabCache[] {
  const names = readCacheNames(
    files.path(SLAB),
    caches.map(({ name }) => name),
  );
  return caches.map((cache) => {
    const reclaimable = cache.bytes > 0 && files.optional(`${SLAB}/${cache.name}/reclaim_account`);
    return {
      ...cache,
      aliases: aliasesOf(cache.name, names),
      ...(reclaimable && { isReclaimable: Number(reclaimable) === 1 }),
    };
  });
}

export function readSlabCaches(files: HostFiles, pageSize: number): SlabCache[] | undefined {
  const table = files.table(slabinfo);
  return table && cachesOf(table, pageSize);
}

export async function readVmallocCallers(
  files: HostFiles,
  pageSize: number,
): Promise<VmallocCaller[] | undefined> {
  const source = '/proc/vmallocinfo';
  const missing = 'vmalloc by caller';
  const callers = new VmallocCallers();
  const add = (line: string): void => {
    const area = parseVmallocRow(line);
    if (area) callers.add(area);
  };
  if (!(await files.eachLine(source, missing, add))) return undefined;
  const list = callers.list(pageSize);
  // Container runtimes cover some files of /proc with an empty one.
  return list.length > 0 ? list : void files.lacks(source, missing, 'it lists no memory');
}

function* foldersFrom(top: string): Generator<string> {
  for (let folder: string | undefined = top, waiting = []; folder; folder = waiting.pop()) {
    yield folder;
    for (const name of foldersIn(folder)) waiting.push(`${folder}/${name}`);
  }
}

/** Of the memory controller, whose cgroups are the ones that pages keep from being freed. */
export async function readCgroupCounts(files: HostFiles): Promise<Readings['cgroups']> {
  const missing = 'dying cgroups';
  const mounts = cgroupMounts(files);
  const [v1, v2] = ['memory', 'v2'].map((kind) =>
    mounts.find(({ hierarchy }) => hierarchy === kind),
  );
  const { folder, isWhole } = v1 ?? v2 ?? {};
  if (!folder) return void files.lacks('/sys/fs/cgroup', missing, 'no cgroups are mounted');
  if (!isWhole) return void files.lacks(folder, missing, "it is not the host's root cgroup");

  if (v1) {
    // This count includes the dying ones.
    const all = files.parsed(
      '/proc/cgroups',
      missing,
      (text) => /^memory\s+\d+\s+(\d+)/m.exec(text)?.[1],
    );
    let living = 0;
    await paced(foldersFrom(files.path(folder)), () => living++);
    return all === undefined
      ? undefined
      : { version: 1, living, dying: Math.max(0, Number(all) - living) };
  }
  return files.parsed(`${folder}/cgroup.stat`, missing, (text) => {
    const {
      nr_descendants: living,
      nr_dying_descendants = 0,
      nr_dying_subsys_memory = 0,
    } = parseCounters(text);
    const dying = Math.max(nr_dying_descendants, nr_dying_subsys_memory);
    return living === undefined ? undefined : { version: 2, living: living + 1, dying };
  });
}

/** The vmalloc areas and stacks that are charged to each of these. Only cgroup v2 counts them. */
export function readChargedAreas(files: HostFiles, cgroups: Iterable<string>): Map<string, number> {
  const root = cgroupMounts(files).find(({ hierarchy }) => hierarchy === 'v2');
  const charged = new Map<string, number>();
  for (const cgroup of root ? cgroups : []) {
    const { vmalloc = 0, kernel_stack } = parseCounters(
      files.optional(`${root?.folder}${cgroup}/memory.stat`),
    );
    if (kernel_stack !== undefined) charged.set(cgroup, vmalloc + kernel_stack);
  }
  return charged;
}
