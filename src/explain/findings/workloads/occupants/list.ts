import { membersOf } from '../../../account/cgroup/members';
import { largestFirst } from '../../../account/parts';
import type { Account } from '../../../model';
import type { WorkloadReading } from '../../../readings/workloads';
import type { Context } from '../../context';
import { ofPiles } from './piles';
import { ofFiles, ofMountsAndOpenFiles } from './files';
import type { Occupant } from './occupant';
import { ofProcesses, ofSocketsAndMaps } from './processes';
import { ofCaches, ofMissingFiles, ofNames, ofOpenFiles } from './slab';

/** The holders that can be named, largest first. Two of them may have the same memory. */
export function namedOccupantsOf(
  context: Context,
  workload: WorkloadReading,
  account: Account,
): Occupant[] {
  const { readings } = context;
  const facts = { account, workload, members: membersOf(readings, workload) };
  const kinds = [
    ofFiles,
    ofMountsAndOpenFiles,
    ofProcesses,
    ofSocketsAndMaps,
    ofMissingFiles,
    ofNames,
  ];
  const piles = ofPiles(facts, context);
  // Where no pile could be read, the caches still tell of open files.
  const inPiles = piles.length > 0 ? piles : ofOpenFiles(facts);
  const isOthers = ({ holder, bytes }: Occupant): boolean =>
    bytes > 0 && (!holder?.pid || holder.pid !== readings.ownPid);
  const named = [...kinds.flatMap((kind) => kind(facts)), ...inPiles].filter(isOthers);
  // A cache's name says least, so it is left out where another holder may have most of it.
  const inSlab = named.filter(({ category }) => category === 'slab');
  const caches = ofCaches(facts).filter(({ bytes }) =>
    inSlab.every((other) => other.bytes < bytes / 2),
  );
  return largestFirst([...named, ...caches]);
}
