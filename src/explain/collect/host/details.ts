// All that /proc and /sys can tell of who holds the memory. Much of it needs root.
import type { BpfMap, Readings } from '../../readings/readings';
import type { Process, ProcessUse } from '../../../kernel-files/counters';
import { sizesOfMap } from '../../../kernel-files/bpf-map';
import type { HostFiles } from '../../../host/host-files';
import { isUnder } from '../../../support/paths';
import type { CgroupTree } from './cgroup-tree';
import { readCgroupCounts, readVmallocCallers } from './kernel-objects';
import { readOpenFiles, type OpenFiles } from './open-files';
import { readProcesses } from './process-use';
import { readSocketQueues } from './socket-queues';
import { readTmpfs } from './tmpfs';

export type Details = Partial<Readings> &
  OpenFiles &
  Required<Pick<Readings, 'processes'>> & {
    /** Those whose links in /proc can be read without waiting. */
    readonly unblocked: readonly ProcessUse[];
  };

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

// A smaller map is in slab, and too small to matter.
const LEAST_MAP_BYTES = 2 ** 16;

/** `listed` are all of the host's maps, where they can be listed. Those that are open are known anyway. */
export function bpfMapsOf(
  open: OpenFiles['openMaps'],
  listed: OpenFiles['openMaps'] | undefined,
  machine: Readings,
): BpfMap[] {
  return [...(listed ?? open)].flatMap(([id, { name, fdinfo }]) =>
    sizesOfMap(fdinfo, machine)
      .filter(({ bytes }) => bytes >= LEAST_MAP_BYTES)
      .map((size) => ({ ...size, name: name || `number ${id}`, process: open.get(id)?.process })),
  );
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
  const { all: processes, unblocked } = await readProcesses(files, workloads);
  const tmpfs = await readTmpfs(files, unblocked);
  const queues = listsSockets ? await readSocketQueues(files, unblocked) : undefined;
  const wanted = unblocked.filter(
    ({ workload }) => chosenCgroup === undefined || isUnder(workload?.cgroup ?? '', chosenCgroup),
  );
  return {
    processes,
    unblocked,
    tmpfsMounts: tmpfs.mounts,
    ...(await readOpenFiles(files, wanted, tmpfs, queues)),
    sysvSegments: readSysvSegments(files, processes),
    cgroups: await readCgroupCounts(files),
    vmallocCallers: await readVmallocCallers(files, pageSize),
  };
}
