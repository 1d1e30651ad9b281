// What fills a cgroup, in its owner's terms: this directory, that process's sockets.
import type { CategoryName } from '../../../profile/model';
import { shellQuoted } from '../../../support/printable';
import { counted, formatBytes, formatCount, sumOf } from '../../../support/units';
import { membersOf, type Members } from '../../account/cgroup/members';
import {
  bytesIn,
  largestFirst,
  partName,
  partsByName,
  partTitle,
  withPid,
} from '../../account/parts';
import { mainPathIn, placeName } from '../../account/paths';
import { categoryOf, type Account, type FindingHolder, type Part } from '../../model';
import type { Readings } from '../../readings/readings';
import type { WorkloadReading } from '../../readings/workloads';
import { capitalized, filesIn, folderOfLookups, inspectPath, largestInside } from '../paths';
import { lookupsOf, mainLookupsIn, roughCount, stateSentence, subjectOf } from '../paths';
import type { Statement } from '../rule';

// An open file takes a kilobyte or two of slab, and a table has up to twice as many slots as files.
const MOST_SLAB_BYTES_PER_SLOT = 4096;

export interface Occupant extends Omit<Statement, 'next'> {
  readonly category: CategoryName;
  readonly part?: Part;
  readonly bytes: number;
  readonly isReclaimable?: boolean;
  /** Absent if no command shows it, as for a whole category. */
  readonly next?: string;
}

interface Scene {
  readonly account: Account;
  readonly members: Members;
  readonly workload: WorkloadReading;
}

const partsIn = ({ account }: Scene, name: CategoryName): readonly Part[] =>
  categoryOf(account, name)?.parts ?? [];
const bytesOf = ({ account }: Scene, ...names: CategoryName[]): number =>
  sumOf(names, (name) => categoryOf(account, name)?.bytes ?? 0);
const ofProcess = ({ process }: Part): FindingHolder | undefined =>
  process && { ...process.workload, pid: process.pid, name: process.name };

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

function ofFiles(scene: Scene): Occupant[] {
  const [cached, shared] = [partsIn(scene, 'page-cache'), partsIn(scene, 'shmem')];
  const pinned = cached.find(({ type }) => type === 'unevictable');
  const mains = [
    [mainPathIn(cached, bytesOf(scene, 'page-cache')), 'page-cache', true],
    [mainPathIn(pinned?.parts, pinned?.bytes ?? 0), 'page-cache', false],
    [mainPathIn(shared, bytesOf(scene, 'shmem')), 'shmem', false],
  ] as const;
  return mains.flatMap(([part, category, isReclaimable]) =>
    part ? ofPath(part, category, isReclaimable) : [],
  );
}

/** As counters alone tell them. */
function ofMountsAndOpenFiles(scene: Scene): Occupant[] {
  return partsIn(scene, 'shmem').flatMap((part): Occupant[] => {
    const { type, name, bytes, process } = part;
    const path = scene.members.tmpfsMounts.find((mount) => mount.name === name)?.path;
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

function ofProcesses(scene: Scene): Occupant[] {
  const status = (pid: number): string => `cat /proc/${pid}/status`;
  const descriptors = (pid: number): string => `ls -l /proc/${pid}/fd`;
  const kinds = [
    ['anon', 'of its own memory', status],
    ['page-table', 'of page tables', status],
    ['kernel-stack', "of its threads' kernel stacks", status],
    ['pipe', 'of unread data in pipes', descriptors],
  ] as const;
  return kinds.flatMap(([category, what, command]) =>
    partsIn(scene, category).flatMap(({ process, ...part }) =>
      process
        ? {
            ...{ category, part: { ...part, process }, bytes: part.bytes, evidence: [] },
            lead: `${partTitle({ name: process.name, process })} holds ${formatBytes(part.bytes)} ${what}`,
            holder: ofProcess({ ...part, process }),
            next: command(process.pid),
          }
        : [],
    ),
  );
}

/** These spread over several categories, and cannot be more than those are together. */
function ofSocketsAndMaps(scene: Scene): Occupant[] {
  const { sockets, bpfMaps } = scene.members;
  const byName = ({ process }: { process?: { name: string } }): string => process?.name ?? '';
  const inMaps = bpfMaps.map((map) => ({ ...map, count: 0 }));
  const ofSockets = partsByName('process', sockets, byName).map((part): Occupant => {
    const inSlab = sumOf(sockets, (each) =>
      byName(each) === part.name ? (each.slabBytes ?? 0) : 0,
    );
    // TCP's and UDP's packets are charged as `sock`, wherever they are. Those of Unix sockets are not.
    const most = bytesOf(scene, 'network');
    const isInet = (scene.workload.stat.sock ?? 0) >= part.bytes / 2;
    const bytes = Math.min(
      part.bytes,
      most + (isInet ? 0 : Math.min(inSlab, bytesOf(scene, 'slab'))),
    );
    return {
      category: bytes > 2 * most ? 'slab' : 'network',
      bytes,
      lead: `${partTitle(part)} holds ${formatBytes(bytes)} of unread or unsent data in ${counted(part.count ?? 0, 'socket')}`,
      holder: ofProcess(part),
      evidence: [],
      next: `nsenter -n -t ${part.process?.pid} ss -tuxamp`,
    };
  });
  const ofMaps = partsByName('process', inMaps, byName).map((part): Occupant => {
    const [largest] = largestFirst(bpfMaps.filter((map) => byName(map) === part.name));
    const place = largest?.place === 'pages' ? 'unaccounted' : (largest?.place ?? 'vmalloc');
    const bytes = Math.min(part.bytes, bytesOf(scene, 'vmalloc', 'percpu', 'slab', 'unaccounted'));
    return {
      category: place,
      bytes,
      lead: `${partTitle(part)} holds ${formatBytes(bytes)} in BPF maps`,
      holder: ofProcess(part),
      evidence: [largest && `The largest is ${largest.name}, with ${formatBytes(largest.bytes)}.`],
      next: 'bpftool map show',
    };
  });
  return [...ofSockets, ...ofMaps];
}

function ofMissingFiles(scene: Scene): Occupant[] {
  const negative = partsIn(scene, 'slab').flatMap(({ parts = [] }) =>
    parts.filter(({ type }) => type === 'negative-dentries'),
  );
  const part = largestFirst(negative).find(({ name }) => name === 'negative dentries');
  if (!part) return [];
  const main = mainLookupsIn(part);
  const { count = 0, bytes: ownBytes } = main ?? part;
  // Their long names are in other caches.
  const bytes = Math.round((bytesIn(negative) * ownBytes) / part.bytes);
  return [
    {
      ...{ category: 'slab', part, bytes, isReclaimable: true },
      lead: `The record of about ${roughCount(count)} lookups of missing files${main ? ` ${lookupsOf(main)}` : ''} takes ${formatBytes(bytes)}`,
      holder: main && { path: folderOfLookups(main) },
      evidence: ['The kernel frees these negative dentries when it needs the room.'],
      next: `trace-pages --duration 30s --cgroup ${shellQuoted(scene.workload.cgroup)} --cache dentry --group-by comm --format top`,
    },
  ];
}

/** The dentries and inodes of the files that exist, by the folder that has most dentries. */
function ofNames(scene: Scene): Occupant[] {
  const caches = partsIn(scene, 'slab').filter(({ parts }) =>
    parts?.some(({ type }) => type === 'directory'),
  );
  const folders = caches.flatMap(({ parts = [] }) =>
    parts.filter(({ type }) => type === 'directory'),
  );
  const dentries = caches
    .find(({ name }) => name === 'dentry')
    ?.parts?.filter(({ type }) => type === 'directory');
  const main = mainPathIn(dentries, bytesIn(dentries));
  if (!main?.name.startsWith('/')) return [];
  const bytes = Math.round((bytesIn(folders) * main.bytes) / bytesIn(dentries));
  const all = scene.workload.contents?.dentries.filter(({ state }) => state !== 'missing');
  const isReclaimable = bytesIn(all?.filter(({ state }) => state === 'unused')) > bytesIn(all) / 2;
  return [
    {
      ...{ category: 'slab', bytes, isReclaimable },
      lead: `The record of about ${roughCount(main.count ?? 0)} files under ${placeName(main)} takes ${formatBytes(bytes)} in dentries and inodes`,
      holder: { path: main.name },
      evidence: [
        isReclaimable
          ? 'The kernel frees those when it needs the room.'
          : 'The kernel cannot free those, as the files are open or in a tmpfs.',
      ],
      next: `du --inodes -x ${shellQuoted(main.name)} | sort -n | tail`,
    },
  ];
}

// What an open file, and a socket above all, is made of.
const CACHES_OF_OPEN_FILES =
  /^(filp|sock_inode_cache|TCP(v6)?|UDP(v6)?|UNIX(-STREAM)?|NETLINK|RAW(v6)?)$/;

function ofOpenFiles(scene: Scene): Occupant[] {
  const caches = partsIn(scene, 'slab');
  const own = caches.filter(({ name, aliases = [] }) =>
    [name, ...aliases].some((each) => CACHES_OF_OPEN_FILES.test(each)),
  );
  const [most] = scene.members.processes.toSorted(
    (a, b) => (b.descriptorSlots ?? 0) - (a.descriptorSlots ?? 0),
  );
  const pseudo = caches
    .find(({ name }) => name === 'dentry')
    ?.parts?.filter(({ name }) => name === 'sockfs');
  const bytes = bytesIn(own) + bytesIn(pseudo);
  const slots = sumOf(scene.members.processes, ({ descriptorSlots = 0 }) => descriptorSlots);
  const { descriptorSlots = 0 } = most ?? {};
  if (!most || descriptorSlots < slots / 2 || bytes > slots * MOST_SLAB_BYTES_PER_SLOT) return [];
  const sockets = own.find(({ name }) => name === 'sock_inode_cache')?.count;
  return [
    {
      ...{ category: 'slab', bytes },
      lead: `The kernel's record of ${sockets ? `about ${roughCount(sockets)} sockets` : 'open files'} takes ${formatBytes(bytes)}`,
      holder: { ...most.workload, pid: most.pid, name: most.name },
      evidence: [`${withPid(most)} has by far the most files open.`],
      next: `ls -l /proc/${most.pid}/fd`,
    },
  ];
}

function ofCaches(scene: Scene): Occupant[] {
  return partsIn(scene, 'slab')
    .filter(({ type, parts }) => type === 'cache' && !parts)
    .map((part) => ({
      ...{
        category: 'slab',
        part,
        bytes: part.bytes,
        isReclaimable: part.isReclaimable,
        evidence: [],
      },
      lead: `The slab cache ${partName(part)} holds ${formatBytes(part.bytes)} in about ${formatCount(part.count ?? 0)} objects`,
      next: `trace-pages --duration 30s --cgroup ${shellQuoted(scene.workload.cgroup)} --cache ${shellQuoted(part.name)} --group-by comm --format top`,
    }));
}

/** The holders that can be named, largest first. Two of them may have the same memory. */
export function namedOccupantsOf(
  readings: Readings,
  workload: WorkloadReading,
  account: Account,
): Occupant[] {
  const scene = { account, workload, members: membersOf(readings, workload) };
  const kinds = [
    ofFiles,
    ofMountsAndOpenFiles,
    ofProcesses,
    ofSocketsAndMaps,
    ofMissingFiles,
    ofNames,
    ofOpenFiles,
  ];
  const isOthers = ({ holder, bytes }: Occupant): boolean =>
    bytes > 0 && (!holder?.pid || holder.pid !== readings.ownPid);
  const named = kinds.flatMap((kind) => kind(scene)).filter(isOthers);
  // A cache's name says least, so it is left out where another holder may have most of it.
  const inSlab = named.filter(({ category }) => category === 'slab');
  const caches = ofCaches(scene).filter(({ bytes }) =>
    inSlab.every((other) => other.bytes < bytes / 2),
  );
  return largestFirst([...named, ...caches]);
}
