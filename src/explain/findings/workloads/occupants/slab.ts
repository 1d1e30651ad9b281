// The kernel's records: of lookups, of files, of open files, and whatever else a cache has.
import { shellQuoted } from '../../../../support/printable';
import { formatBytes, formatCount, sumOf } from '../../../../support/units';
import { bytesIn, largestFirst, partName, withPid } from '../../../account/parts';
import { mainPathIn, placeName } from '../../../account/paths';
import { folderOfLookups, lookupsOf, mainLookupsIn, roughCount } from '../../paths';
import { partsIn, type CgroupFacts, type Occupant } from './occupant';

// An open file takes a kilobyte or two of slab, and a table has up to twice as many slots as files.
const MOST_SLAB_BYTES_PER_SLOT = 4096;

export function ofMissingFiles(facts: CgroupFacts): Occupant[] {
  const negative = partsIn(facts, 'slab').flatMap(({ parts = [] }) =>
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
      next: `trace-pages --duration 30s --cgroup ${shellQuoted(facts.workload.cgroup)} --cache dentry --group-by comm --format top`,
    },
  ];
}

/** The dentries and inodes of the files that exist, by the folder that has most dentries. */
export function ofNames(facts: CgroupFacts): Occupant[] {
  const caches = partsIn(facts, 'slab').filter(({ parts }) =>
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
  const all = facts.workload.contents?.dentries.filter(({ state }) => state !== 'missing');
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

export function ofOpenFiles(facts: CgroupFacts): Occupant[] {
  const caches = partsIn(facts, 'slab');
  const own = caches.filter(({ name, aliases = [] }) =>
    [name, ...aliases].some((each) => CACHES_OF_OPEN_FILES.test(each)),
  );
  const [most] = facts.members.processes.toSorted(
    (a, b) => (b.descriptorSlots ?? 0) - (a.descriptorSlots ?? 0),
  );
  const pseudo = caches
    .find(({ name }) => name === 'dentry')
    ?.parts?.filter(({ name }) => name === 'sockfs');
  const bytes = bytesIn(own) + bytesIn(pseudo);
  const slots = sumOf(facts.members.processes, ({ descriptorSlots = 0 }) => descriptorSlots);
  const { descriptorSlots = 0 } = most ?? {};
  if (!most || descriptorSlots < slots / 2 || bytes > slots * MOST_SLAB_BYTES_PER_SLOT) return [];
  const countIn = (cache: string): number => own.find(({ name }) => name === cache)?.count ?? 0;
  const sockets = countIn('sock_inode_cache') >= countIn('filp') / 2 && countIn('sock_inode_cache');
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

export function ofCaches(facts: CgroupFacts): Occupant[] {
  return partsIn(facts, 'slab')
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
      next: `trace-pages --duration 30s --cgroup ${shellQuoted(facts.workload.cgroup)} --cache ${shellQuoted(part.name)} --group-by comm --format top`,
    }));
}
