// An occupant is what fills a cgroup, in its owner's terms: this directory, that process's sockets.
import type { CategoryName } from '../../../../profile/model';
import { sumOf } from '../../../../support/units';
import type { Members } from '../../../account/cgroup/members';
import { categoryOf, type Account, type FindingHolder, type Part } from '../../../model';
import type { WorkloadReading } from '../../../readings/workloads';
import type { Statement } from '../../rule';

export interface Occupant extends Omit<Statement, 'next'> {
  readonly category: CategoryName;
  readonly part?: Part;
  readonly bytes: number;
  readonly isReclaimable?: boolean;
  /** Absent if no command shows it, as for a whole category. */
  readonly next?: string;
}

export interface CgroupFacts {
  readonly account: Account;
  readonly members: Members;
  readonly workload: WorkloadReading;
}

export const partsIn = ({ account }: CgroupFacts, name: CategoryName): readonly Part[] =>
  categoryOf(account, name)?.parts ?? [];
export const bytesOf = ({ account }: CgroupFacts, ...names: CategoryName[]): number =>
  sumOf(names, (name) => categoryOf(account, name)?.bytes ?? 0);
export const ofProcess = ({ process }: Part): FindingHolder | undefined =>
  process && { ...process.workload, pid: process.pid, name: process.name };
