// All that /proc and /sys can tell of who holds the memory. Much of it needs root.
import type { PileHolder } from '../../readings/piles';
import type { BpfMap, Readings } from '../../readings/readings';
import type { Process } from '../../../kernel-files/counters';
import { LEAST_LISTED_MAP_BYTES, sizesOfMap } from '../../../kernel-files/bpf-map';
import type { HostFiles } from '../../../host/host-files';
import { isUnder } from '../../../support/paths';
import type { CgroupTree } from './cgroup-tree';
import { readCgroupCounts, readVmallocCallers } from './kernel-objects';
import { readOpenFiles, type OpenFiles } from './open-files';
import { readProcesses, type Processes } from './process-use';
import { readSocketQueues } from './socket-queues';
import { readTmpfs } from './tmpfs';

export type Details = Partial<Readings> &
  OpenFiles &
  Required<Pick<Readings, 'processes'>> &
  Pick<Processes, 'unblocked' | 'zombies'>;

function readSysvSegments(
  files: HostFiles,
  processes: readonly Process[],
): Readings['sysvSegments'] {
  const byPid = new Map(processes.map((process) => [process.pid, process]));
  const [, ...rows] = files.optional('/proc/sysvipc/shm').trim().split('\n');
  return rows.map((row) => {
    const columns = row.trim().split(/ +/).map(Number);
    const [creator = 0, bytes = 0] = [columns[4], columns[14]];
    return { name: 'System V shared memory', bytes, process: byPid.get(creator) };
  });
}

/**
 * `listed` are all of the host's maps, where they can be listed. Those that are open are known
 * anyway, and `holders` may tell who keeps the others.
 */
export function bpfMapsOf(
  open: OpenFiles['openMaps'],
  listed: OpenFiles['openMaps'] | undefined,
  machine: Readings,
  holders?: ReadonlyMap<number, PileHolder>,
): BpfMap[] {
  return [...(listed ?? open)].flatMap(([id, { name, fdinfo }]) => {
    const { process, path }: PileHolder = open.get(id) ?? holders?.get(id) ?? {};
    return sizesOfMap(fdinfo, machine)
      .filter(({ bytes }) => bytes >= LEAST_LISTED_MAP_BYTES)
      .map((size) => ({ ...size, name: name || `number ${id}`, process, pinnedIn: path }));
  });
}

interface DetailOptions {
  /** The lists of sockets are slow to read, so the caller says whether they are worth it. */
  readonly listsSockets?: boolean;
  readonly tree?: CgroupTree;
  /** Only the open files of this cgroup's processes are looked at. */
  readonly chosenCgroup?: string;
}

export async function readDetails(
  files: HostFiles,
  pageSize: number,
  { listsSockets = false, tree, chosenCgroup }: DetailOptions = {},
): Promise<Details> {
  const cgroups = tree?.nodes.filter(({ parent }) => parent ?? !tree.isWhole) ?? [];
  const workloads = new Map(cgroups.flatMap(({ pids, names }) => pids.map((pid) => [pid, names])));
  const { all: processes, unblocked, zombies } = await readProcesses(files, workloads);
  const tmpfs = await readTmpfs(files, unblocked);
  const queues = listsSockets ? await readSocketQueues(files, unblocked) : undefined;
  const wanted = unblocked.filter(
    ({ workload }) => chosenCgroup === undefined || isUnder(workload?.cgroup ?? '', chosenCgroup),
  );
  return {
    processes,
    unblocked,
    zombies,
    tmpfsMounts: tmpfs.mounts,
    ...(await readOpenFiles(files, wanted, tmpfs, queues)),
    sysvSegments: readSysvSegments(files, processes),
    cgroups: await readCgroupCounts(files),
    vmallocCallers: await readVmallocCallers(files, pageSize),
  };
}
