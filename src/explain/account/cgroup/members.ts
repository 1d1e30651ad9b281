// The part of the host's readings that belongs to one cgroup's processes.
import type { Process } from '../../../kernel-files/counters';
import { ownersOfCgroup } from '../../../profile/workloads/cgroup-path';
import { isUnder } from '../../../support/paths';
import type { Readings } from '../../readings/readings';
import type { WorkloadReading } from '../../readings/workloads';
import { bytesIn } from '../parts';
import { homeTitle } from '../workload-words';

const MOST_MOUNT_SHARE = 1.05;

export type Members = Required<
  Pick<
    Readings,
    'processes' | 'bpfMaps' | 'sockets' | 'unlinkedFiles' | 'sysvSegments' | 'tmpfsMounts' | 'piles'
  >
> & { readonly pipes?: NonNullable<Readings['census']>['pipes'] };

export function membersOf(readings: Readings, workload: WorkloadReading): Members {
  const { census, processes = [], tmpfsMounts = [], ownPid } = readings;
  const isMember = (process: Process): boolean =>
    process.workload !== undefined && isUnder(process.workload.cgroup, workload.cgroup);
  // That a process is in this very workload goes without saying.
  const plain = <Item extends Process>(process: Item): Item =>
    homeTitle(process.workload) === homeTitle(workload)
      ? { ...process, workload: undefined }
      : process;
  const held = <Item extends { readonly process?: Process }>(items: readonly Item[] = []): Item[] =>
    items.flatMap((item) =>
      item.process && isMember(item.process) ? { ...item, process: plain(item.process) } : [],
    );

  // A mount does not tell who is charged for it. It is a pod's if it is in the pod's folder.
  const { podUid } = ownersOfCgroup(workload.cgroup);
  const seesOnlyItself = readings.isInChosenCgroup === true;
  const members = processes.filter(isMember);
  const isOwnMount = ({ path }: { path: string }): boolean =>
    seesOnlyItself ||
    (!!podUid && path.includes(`/pods/${podUid}/`)) ||
    members.some(({ pid }) => pid !== ownPid && path.startsWith(`/proc/${pid}/root/`));
  const mounts = tmpfsMounts.filter(isOwnMount);
  // One that is larger than all of its shmem is mostly another's, such as the host's /run.
  const { shmem = 0 } = workload.stat;
  const fitting = mounts.filter(
    ({ bytes }) => bytes <= MOST_MOUNT_SHARE * shmem + (workload.swapBytes ?? 0),
  );
  return {
    processes: members.map(plain),
    bpfMaps: held(readings.bpfMaps),
    sockets: held(census?.sockets ?? readings.sockets),
    pipes: census && held(census.pipes),
    unlinkedFiles: held(readings.unlinkedFiles),
    sysvSegments: held(readings.sysvSegments),
    piles: (readings.piles ?? []).filter(({ process }) => process && isMember(process)),
    tmpfsMounts: bytesIn(fitting) >= shmem / 2 ? fitting : mounts,
  };
}
