// Sorts open files by their process and type from /proc alone. Each descriptor that is looked at
// takes the kernel's memory, so of a very large table there is only a sample.
import { statSync } from 'node:fs';
import type { HostFiles } from '../../../host/host-files';
import type { Process, ProcessUse } from '../../../kernel-files/counters';
import { grouped } from '../../../support/grouped';
import { paced } from '../../../support/pacing';
import { sumOf } from '../../../support/units';
import { sampleOf } from '../../piles/sampling';
import type { FileGroup, PileSources } from '../../piles/sources';
import { descriptorBudget, Descriptors } from '../host/descriptors';
import { typeOfLink } from './link-types';

const SAMPLED = { shareOfBudget: 1 / 8, fewest: 32, most: 2000 };
// A table is taken to end where so many numbers in a row are not in use.
const GAP_AT_END = 8;
const SOCKETS_ASKED_FOR_MESSAGES = 5000;
// Before Linux 6.13, a ring lists a socket by the name of its protocol.
const SOCKET_IN_RING = /^(socket:|TCP|UDP|UNIX|NETLINK|RAW|PACKET)/;

export interface GroupInProc extends FileGroup {
  /** Of some of its files. */
  readonly links: readonly string[];
}

interface Seen {
  readonly process: Process;
  readonly descriptor: number;
  readonly link: string;
  /** How many it stands for. */
  readonly weight: number;
}

type Host = Pick<PileSources, 'linkOf' | 'lines' | 'text'>;

function highestDescriptor(host: Host, process: ProcessUse, from: number): number {
  const isInUse = (first: number): boolean =>
    Array.from({ length: GAP_AT_END }).some((_, step) => host.linkOf(process, first + step));
  let [low, high] = [from, process.descriptorSlots ?? from];
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (isInUse(middle)) low = middle;
    else high = middle;
  }
  return low;
}

/** A sample of the descriptors above those that were seen. */
function sampleAbove(files: HostFiles, host: Host, seen: readonly Seen[], most: number): Seen[] {
  const { process, descriptor: last = 0 } = seen.at(-1) ?? {};
  if (!process) return [];
  const span = highestDescriptor(host, process as ProcessUse, last) - last;
  const tried = sampleOf(
    Array.from({ length: span }).map((_, step) => last + 1 + step),
    most,
  );
  const found = tried.flatMap((descriptor) => {
    const link = host.linkOf(process, descriptor);
    return link ? { process, descriptor, link } : [];
  });
  // From Linux 6.2 the folder's size is its count.
  const all = statSync(files.path(`/proc/${process.pid}/fd`), { throwIfNoEntry: false })?.size;
  const weight = all ? Math.max(0, all - seen.length) / found.length : span / tried.length;
  return found.map((each) => ({ ...each, weight }));
}

export async function descriptorsInProc(
  files: HostFiles,
  host: Host,
  processes: readonly ProcessUse[],
): Promise<GroupInProc[]> {
  const descriptors = new Descriptors(files, descriptorBudget(files));
  const seen: Seen[] = [];
  await paced(descriptors.of(processes), ([process, name]) => {
    const link = host.linkOf(process, Number(name));
    if (!link) return;
    descriptors.spend();
    seen.push({ process, descriptor: Number(name), link, weight: 1 });
  });
  const byProcess = grouped(seen, ({ process }) => process);
  const share = (SAMPLED.shareOfBudget * descriptors.budget) / descriptors.unfinished.size;
  const most = Math.min(SAMPLED.most, Math.max(SAMPLED.fewest, share));
  for (const process of descriptors.unfinished) {
    const own = byProcess.get(process) ?? [];
    byProcess.set(process, [...own, ...sampleAbove(files, host, own, most)]);
  }

  // Only a socket's link tells that two descriptors have the same file.
  const sockets = new Set<string>();
  const isNew = ({ link }: Seen): boolean =>
    !link.startsWith('socket:') || (!sockets.has(link) && !!sockets.add(link));
  const oldestFirst = [...byProcess].sort(([a], [b]) => a.pid - b.pid);
  return oldestFirst.flatMap(([process, own]) =>
    // Those that stand for more are kept apart, so that any sample of a group is a fair one.
    [
      ...grouped(own.filter(isNew), ({ link, weight }) => `${weight} ${typeOfLink(link)}`).values(),
    ].map((members) => ({
      ...{ process, way: 'descriptors' as const, type: typeOfLink(members[0]?.link ?? '') },
      count: sumOf(members, ({ weight }) => weight),
      weight: members[0]?.weight,
      descriptors: members.map(({ descriptor }) => descriptor),
      links: members.map(({ link }) => link),
    })),
  );
}

/** `rings` is a group of the type io_uring. */
export function ringsInProc(host: Host, { process, descriptors }: FileGroup): GroupInProc[] {
  const links: string[] = [];
  for (const descriptor of descriptors) {
    let isInList = false;
    for (const line of host.lines(`/proc/${process.pid}/fdinfo/${descriptor}`)) {
      const link = /^ *\d+: (.+)/.exec(line)?.[1];
      if (!link) isInList = line.startsWith('UserFiles:');
      else if (isInList && link !== '<none>') links.push(link);
    }
  }
  const byType = grouped(links, (link) => (SOCKET_IN_RING.test(link) ? 'socket' : 'file'));
  return [...byType].map(([type, own]) => ({
    ...{ process, way: 'io_uring', type, count: own.length, descriptors: [], links: own },
  }));
}

/** /proc tells how many files wait at a socket, and not what they are. */
export async function messagesInProc(
  host: Host,
  groups: readonly FileGroup[],
  typeOf: (count: number) => string,
): Promise<GroupInProc[]> {
  const sockets = groups
    .filter(({ type }) => type === 'socket')
    .sort((a, b) => a.count - b.count)
    .flatMap(({ process, descriptors }) => descriptors.map((each) => [process, each] as const));
  const counts = new Map<Process, number>();
  await paced(sockets.slice(0, SOCKETS_ASKED_FOR_MESSAGES), ([process, descriptor]) => {
    const fdinfo = host.text(`/proc/${process.pid}/fdinfo/${descriptor}`);
    const waiting = Number(/^scm_fds: (\d+)/m.exec(fdinfo)?.[1] ?? 0);
    if (waiting > 0) counts.set(process, (counts.get(process) ?? 0) + waiting);
  });
  return [...counts].map(([process, count]) => ({
    ...{ process, way: 'messages', type: typeOf(count), count, descriptors: [], links: [] },
  }));
}
