// What the findings on files, folders and names have in common.
import { lastNameOf, parentOf } from '../../support/paths';
import { shellQuoted } from '../../support/printable';
import { counted, formatBytes, formatCount, listed } from '../../support/units';
import { bytesIn, largestFirst } from '../account/parts';
import { ANY_NAME, mainPathIn, placeName } from '../account/paths';
import type { Part } from '../model';
import { SYSV_FILES } from '../readings/contents';

// Less of a part is not worth a word.
const BEARING_SHARE = 0.1;
const NAMELESS = /\/\[inode (\d+)\]$/;

export const capitalized = (text: string): string => text.replace(/^the /, 'The ');

/** Such as "1.1 million", for a count from a sample. */
export function roughCount(count: number): string {
  if (count >= 1e6) return `${(count / 1e6).toFixed(1)} million`;
  return formatCount(count >= 1000 ? Number(count.toPrecision(3)) : count);
}

export function filesIn({ count = 1, basis }: Part): string {
  return basis === 'counted' || count < 100
    ? counted(count, 'file')
    : `about ${roughCount(count)} files`;
}

/** Such as "the file /var/log/a.log", or "the emptyDir "scratch"". */
export function subjectOf(part: Part): string {
  const place = placeName(part);
  if (place.startsWith('the ')) return place;
  if (part.type !== 'file') return `the directory ${place}`;
  if (place.startsWith('memfd:')) return `the in-memory file ${place}`;
  if (!part.name.startsWith('/')) return `the memory in ${place}`;
  return `the ${part.deletedBytes === part.bytes ? 'deleted ' : ''}file ${place}`;
}

/** Such as "like /tmp/.part-*". */
export function lookupsOf(part: Part): string {
  if (part.type !== 'missing-files') return `under ${placeName(part)}`;
  const isAny = lastNameOf(part.name) === ANY_NAME;
  if (!isAny) return `like ${placeName(part)}`;
  const { name, containerPath } = part;
  return `under ${placeName({ ...part, name: parentOf(name), containerPath: containerPath && parentOf(containerPath) })}`;
}

const leavesOf = (parts: readonly Part[] = []): Part[] =>
  parts.flatMap((part) => (part.parts ? leavesOf(part.parts) : part));

/** Of negative dentries. A lookup in an overlay also leaves one in each layer that has the folder. */
export function mainLookupsIn({ parts, bytes }: Part): Part | undefined {
  const main = mainPathIn(parts, bytes);
  const leaves = largestFirst(leavesOf(parts));
  const inOverlay = leaves.find(
    ({ filesystem, containerPath }) => filesystem === 'overlay' && containerPath,
  );
  const { containerPath = '' } = inOverlay ?? {};
  if (!inOverlay || containerPath === `/${ANY_NAME}`) return main;
  const copies = leaves.filter(
    ({ filesystem, name }) => filesystem !== 'overlay' && name.endsWith(containerPath),
  );
  const whole = { ...inOverlay, bytes: inOverlay.bytes + bytesIn(copies) };
  return whole.bytes >= (main?.bytes ?? bytes / 4) ? whole : main;
}

/** The folder that the missing files were looked for in. */
export const folderOfLookups = ({ name, type }: Part): string =>
  type === 'missing-files' ? parentOf(name.replace('/**/', '/')) : name;

export function stateSentence(part: Part): string | false {
  const { bytes, dirtyBytes = 0, mappedBytes = 0, deletedBytes = 0, type } = part;
  const states = [
    [dirtyBytes, 'dirty (not yet written to disk)'],
    [mappedBytes, 'mapped by programs'],
    [type === 'file' ? 0 : deletedBytes, 'in deleted files'],
  ] as const;
  const notable = states.flatMap(([some, what]) =>
    some >= BEARING_SHARE * bytes ? `${formatBytes(some)} is ${what}` : [],
  );
  return notable.length > 0 && `Of that, ${listed(notable)}.`;
}

/** For a folder whose files are not alike in size. */
export function largestInside(part: Part): string | false {
  const main = mainPathIn(part.parts, part.bytes);
  return !!main && `${capitalized(subjectOf(main))} has ${formatBytes(main.bytes)} of it.`;
}

/** A command that shows the same memory. Nothing if no path leads to it. */
export function inspectPath(part: Part, isInMemoryOnly: boolean): string | undefined {
  const { name, type, bytes, deletedBytes = 0, process } = part;
  if (process) return `ls -l /proc/${process.pid}/fd`;
  if (!name.startsWith('/')) return name === SYSV_FILES ? 'ipcs -mp' : undefined;
  if (deletedBytes > bytes / 2) return "find /proc/*/fd -lname '* (deleted)' -ls";
  const inode = NAMELESS.exec(name)?.[1];
  if (inode) return `find ${shellQuoted(parentOf(name))} -xdev -inum ${inode}`;
  const path = shellQuoted(name);
  if (isInMemoryOnly)
    return type === 'file' ? `ls -lsh ${path}` : `du -ahx ${path} | sort -h | tail`;
  if (type === 'file') return `fincore ${path}`;
  return `find ${path} -xdev -type f -exec fincore -bn {} + | sort -n | tail`;
}
