// Each process's memory, from its status file alone. Its maps, smaps, stat and cmdline files all
// wait for locks that a hung process can hold.
import type { ProcessUse } from '../../account/readings';
import { paced } from '../../support/pacing';
import { numbersIn, targetOf } from '../system-files';
import type { HostFiles } from './files';

// The kernel gives the first pid namespace this number.
const HOST_PID_NAMESPACE = 'pid:[4026531836]';

function parseStatus(pid: number, status: string): ProcessUse {
  const number = (pattern: RegExp): number => Number(pattern.exec(status)?.[1] ?? 0);
  // Copied, as a slice would keep the whole file in memory.
  const name = Buffer.from(/^Name:\t(.*)/.exec(status)?.[1] ?? '').toString();
  return {
    pid,
    name: status.includes('\nVmSize:') ? name : 'kernel threads',
    anonBytes: 1024 * number(/^RssAnon:\s+(\d+)/m),
    shmemBytes: 1024 * number(/^RssShmem:\s+(\d+)/m),
    pageTableBytes: 1024 * number(/^VmPTE:\s+(\d+)/m),
    threads: number(/^Threads:\s+(\d+)/m),
  };
}

export async function readProcesses(files: HostFiles): Promise<ProcessUse[]> {
  const processes: ProcessUse[] = [];
  await paced(numbersIn(files.path('/proc'), ''), (pid) => {
    const status = files.optional(`/proc/${pid}/status`);
    if (status) processes.push(parseStatus(pid, status));
  });

  const namespace = targetOf(files.path('/proc/self/ns/pid')) ?? HOST_PID_NAMESPACE;
  if (namespace !== HOST_PID_NAMESPACE)
    files.lacks('/proc', 'the processes outside this container', 'it shows one pid namespace');
  else if (!processes.some(({ pid }) => pid === 1))
    files.lacks('/proc', "other users' processes", 'it hides them', true);
  return processes;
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
