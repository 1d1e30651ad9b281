// Cached files, and those of a tmpfs.
import type { CategoryName } from '../../../../profile/model';
import { formatBytes } from '../../../../support/units';
import { partTitle, withPid } from '../../../account/parts';
import { mainPathIn, placeName } from '../../../account/paths';
import type { Part } from '../../../model';
import {
  capitalized,
  filesIn,
  inspectPath,
  largestInside,
  stateSentence,
  subjectOf,
} from '../../paths';
import { bytesOf, ofProcess, partsIn, type CgroupFacts, type Occupant } from './occupant';

function ofPath(part: Part, category: CategoryName, isReclaimable: boolean): Occupant {
  const { bytes, type, name, process } = part;
  const amount = `${formatBytes(bytes)}${isReclaimable ? ' of cache' : ''}`;
  const isUnlisted = !name.startsWith('/') || part.deletedBytes === bytes;
  const fate = isReclaimable
    ? 'The kernel drops cached files when it needs the room.'
    : isUnlisted
      ? 'No folder lists it, and it is freed when its last user lets go of it.'
      : 'The kernel cannot drop such files, which stay in memory until they are deleted.';
  return {
    ...{ category, part, bytes, isReclaimable },
    lead: `${capitalized(subjectOf(part))} holds ${amount}${type === 'file' ? '' : ` in ${filesIn(part)}`}`,
    holder: { ...ofProcess(part), ...(name.startsWith('/') && { path: name }) },
    evidence: [
      process && `${withPid(process)} has it open.`,
      stateSentence(part),
      largestInside(part),
      fate,
    ],
    next: inspectPath(part, !isReclaimable),
  };
}

export function ofFiles(facts: CgroupFacts): Occupant[] {
  const [cached, shared] = [partsIn(facts, 'page-cache'), partsIn(facts, 'shmem')];
  const pinned = cached.find(({ type }) => type === 'unevictable');
  const mains = [
    [mainPathIn(cached, bytesOf(facts, 'page-cache')), 'page-cache', true],
    [mainPathIn(pinned?.parts, pinned?.bytes ?? 0), 'page-cache', false],
    [mainPathIn(shared, bytesOf(facts, 'shmem')), 'shmem', false],
  ] as const;
  return mains.flatMap(([part, category, isReclaimable]) =>
    part ? ofPath(part, category, isReclaimable) : [],
  );
}

/** As counters alone tell them. */
export function ofMountsAndOpenFiles(facts: CgroupFacts): Occupant[] {
  return partsIn(facts, 'shmem').flatMap((part): Occupant[] => {
    const { type, name, bytes, process } = part;
    const path = facts.members.tmpfsMounts.find((mount) => mount.name === name)?.path;
    if (type === 'mount' && path) {
      const place = placeName({ name: path });
      return [
        {
          ...ofPath({ ...part, name: path }, 'shmem', false),
          part,
          lead: `${place.startsWith('the ') ? capitalized(place) : `The tmpfs ${name}`} holds ${formatBytes(bytes)}`,
        },
      ];
    }
    if (!process || !['memfd', 'deleted-file', 'sysv'].includes(type)) return [];
    const next = type === 'sysv' ? 'ipcs -mp' : `ls -l /proc/${process.pid}/fd`;
    const lead = `${type === 'sysv' ? '' : 'The '}${partTitle(part)} takes ${formatBytes(bytes)}`;
    return [{ category: 'shmem', part, bytes, lead, holder: ofProcess(part), evidence: [], next }];
  });
}
