// Each process's memory, from its status file alone. Its maps, smaps, stat and cmdline files all
// wait for locks that a hung process can hold.
import { setTimeout as sleep } from 'node:timers/promises';
import type { ProcessUse, WorkloadNames } from '../../../kernel-files/counters';
import { paced } from '../../../support/pacing';
import { listedBriefly } from '../../../support/units';
import { numbersIn, targetOf } from '../../../host/system-files';
import type { HostFiles } from '../../../host/host-files';

// The kernel gives the first pid namespace this number.
const HOST_PID_NAMESPACE = 'pid:[4026531836]';

const RECHECKS = { count: 3, pauseMs: 20 };

export interface Processes {
  readonly all: readonly ProcessUse[];
  /** Those whose links in /proc can be read without waiting. */
  readonly unblocked: readonly ProcessUse[];
  /** How many zombies each parent has, by its id. */
  readonly zombies: ReadonlyMap<number, number>;
}

const hasMemory = (status: string): boolean => status.includes('\nVmSize:');

/**
 * Recent kernels make a reader of a process's links wait until its exec is over. A process that is
 * stuck in one has a single thread, and either sleeps uninterruptibly or has no code yet.
 */
function mayBeStuckInExec(status: string): boolean {
  return /^Threads:\t1$/m.test(status) && /^(State:\tD|VmExe:\s+0 kB)/m.test(status);
}

/** A process whose first thread has ended looks like one, while its other threads go on. */
function parentOfZombie(status: string): number | undefined {
  const isZombie = /^State:\tZ/m.test(status) && /^Threads:\t1$/m.test(status);
  return isZombie ? Number(/^PPid:\t(\d+)/m.exec(status)?.[1]) : undefined;
}

function parseStatus(pid: number, status: string): ProcessUse {
  const number = (pattern: RegExp): number => Number(pattern.exec(status)?.[1] ?? 0);
  // Copied, as a slice would keep the whole file in memory.
  const name = Buffer.from(/^Name:\t(.*)/.exec(status)?.[1] ?? '').toString();
  return {
    pid,
    name: hasMemory(status) || /^State:\tZ/m.test(status) ? name : 'kernel threads',
    anonBytes: 1024 * number(/^RssAnon:\s+(\d+)/m),
    shmemBytes: 1024 * number(/^RssShmem:\s+(\d+)/m),
    pageTableBytes: 1024 * number(/^VmPTE:\s+(\d+)/m),
    threads: number(/^Threads:\s+(\d+)/m),
    descriptorSlots: number(/^FDSize:\s+(\d+)/m),
  };
}

export function isInHostPidNamespace(files: HostFiles): boolean {
  return (targetOf(files.path('/proc/self/ns/pid')) ?? HOST_PID_NAMESPACE) === HOST_PID_NAMESPACE;
}

/** `workloads` are by the id of a process. */
export async function readProcesses(
  files: HostFiles,
  workloads?: ReadonlyMap<number, WorkloadNames>,
): Promise<Processes> {
  const statusOf = (pid: number): string => files.optional(`/proc/${pid}/status`);
  const all: ProcessUse[] = [];
  const unblocked: ProcessUse[] = [];
  const waiting: ProcessUse[] = [];
  const zombies = new Map<number, number>();
  const sort = (process: ProcessUse, status: string): void => {
    if (hasMemory(status)) (mayBeStuckInExec(status) ? waiting : unblocked).push(process);
  };
  await paced(numbersIn(files.path('/proc'), ''), (pid) => {
    const status = statusOf(pid);
    if (!status) return;
    const workload = workloads?.get(pid);
    const process = { ...parseStatus(pid, status), ...(workload && { workload }) };
    const parent = parentOfZombie(status);
    if (parent) zombies.set(parent, (zombies.get(parent) ?? 0) + 1);
    all.push(process);
    sort(process, status);
  });

  // Most are only waiting for a disk.
  for (let round = 0; round < RECHECKS.count && waiting.length > 0; round++) {
    await sleep(RECHECKS.pauseMs);
    await paced(waiting.splice(0), (process) => sort(process, statusOf(process.pid)));
  }
  if (waiting.length > 0) {
    const source = listedBriefly(waiting.map(({ pid }) => `/proc/${pid}/fd`));
    files.lacks(
      source,
      'the deleted files and memfds of blocked processes',
      'reading that could hang',
    );
  }

  if (!isInHostPidNamespace(files))
    files.lacks('/proc', 'the processes outside this container', 'it shows one pid namespace');
  else if (!all.some(({ pid }) => pid === 1))
    files.lacks('/proc', "other users' processes", 'it hides them', true);
  return { all, unblocked, zombies };
}

/** One process from each namespace of a kind, starting with this process's own. */
export async function onePerNamespace(
  files: HostFiles,
  kind: 'mnt' | 'net',
  processes: readonly ProcessUse[],
): Promise<(ProcessUse | undefined)[]> {
  const own = targetOf(files.path(`/proc/self/ns/${kind}`));
  const others = new Map<string, ProcessUse>();
  await paced(processes, (process) => {
    const namespace = targetOf(files.path(`/proc/${process.pid}/ns/${kind}`));
    if (namespace && namespace !== own && !others.has(namespace)) others.set(namespace, process);
  });
  return [undefined, ...others.values()];
}
