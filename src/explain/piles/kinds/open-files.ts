// Open files other than sockets: files on disks, pipes, eventfds and the like.
import { present } from '../../../kernel-memory/batches';
import { layoutOf } from '../../../kernel-memory/layout';
import { parentOf } from '../../../support/paths';
import { inodeCacheOf, type Cost } from '../cost';
import type { Found, PileKind } from '../kind';
import { openFileLimit } from '../limits';
import { majorityOf, sampleOf } from '../sampling';
import type { FileGroup, PileSources } from '../sources';
import { groupsSentence, keeping, pidOf } from '../words';

const FIELDS = { inode: 'file.f_inode' } as const;

/** These are told of by what they keep. */
const OF_OTHER_KINDS = ['socket', 'namespace', 'bpf-map', 'bpf-prog'];
const FEWEST_FILES = 32;
const LINKS_SAMPLED = 200;
// A file, with a dentry and an inode of ext4 or XFS.
const MOST_BYTES_PER_FILE_BYTE = 9;
// A pipe has a ring of 16 buffers, and a record of its own.
const PIPE_BYTES = [640, 192];
const PRIVATE_BYTES: Readonly<Record<string, number>> = {
  eventfd: 64,
  timerfd: 256,
  eventpoll: 192,
};
const NAMES: Readonly<Record<string, string>> = { file: 'ordinary files', pipe: 'ends of pipes' };

/** How many inodes they are of, and the cache of those. */
async function inodesOf(
  sources: PileSources,
  { process, files, descriptors, count }: FileGroup,
  links: readonly string[],
): Promise<[count: number, cache?: string | RegExp]> {
  const { kernel, types } = sources;
  if (kernel && files) {
    const inodes = present(await kernel.batches.pointers(files, layoutOf(types, FIELDS).inode));
    const distinct = inodes.sort().filter((inode, index) => inode !== inodes[index - 1]);
    return [distinct.length, kernel.cacheOf(distinct[distinct.length >> 1] ?? 0)];
  }
  // If a sample has the same file twice, few files are open many times.
  const distinct = new Set(links).size;
  const fdinfo = sources.text(`/proc/${process.pid}/fdinfo/${descriptors.at(-1)}`);
  const type = sources.filesystemOf(process, { id: Number(/^mnt_id:\s*(\d+)/m.exec(fdinfo)?.[1]) });
  return [distinct === links.length ? count : distinct, type && inodeCacheOf(type)];
}

async function costOf(sources: PileSources, group: FileGroup, links: string[]): Promise<Cost> {
  const { type, count } = group;
  const cost = sources.cost().openFiles(count);
  if (type !== 'file' && type !== 'pipe')
    return cost.dentries(count).kmalloc(PRIVATE_BYTES[type] ?? 0, count);
  const [inodes, cache] = await inodesOf(sources, group, links);
  if (type === 'pipe') {
    const pipes = group.files ? inodes : count / 2;
    for (const bytes of PIPE_BYTES) cost.kmalloc(bytes, pipes);
    return cost.inodes('inode_cache', pipes).dentries(pipes);
  }
  const isUnlinked = majorityOf(links.map((link) => link.endsWith(' (deleted)')));
  return (
    isUnlinked && cache ? cost.inodes(cache, inodes) : cost.pinnedInodes(cache, inodes)
  ).dentries(inodes);
}

export const openFiles: PileKind = {
  id: 'open-files',
  noun: 'open files',
  fields: FIELDS,
  madeBy: /sys_open|do_filp_open|do_file_open|do_pipe|do_eventfd|(timerfd|memfd|epoll)_create/,
  comesWith: ['sockets', 'epoll-items'],
  objectBytes: 260,
  mostBytes: (counters) =>
    MOST_BYTES_PER_FILE_BYTE * 256 * parseInt(counters.text('/proc/sys/fs/file-nr'), 10),
  async read(sources) {
    const found: Found[] = [];
    for (const group of await sources.openFiles()) {
      const { process, way, type, count, descriptors } = group;
      if (count < FEWEST_FILES || OF_OTHER_KINDS.includes(type)) continue;
      const sample = type === 'file' ? sampleOf(descriptors, LINKS_SAMPLED) : [];
      const links = sample.flatMap((descriptor) => sources.linkOf(process, descriptor) ?? []);
      found.push({
        ...{ process, way, count, cost: await costOf(sources, group, links) },
        groups: [{ name: NAMES[type] ?? `of the type ${type}`, count }],
        file: majorityOf(links),
        folder: majorityOf(links.map(parentOf)),
        limit: way === 'descriptors' ? await openFileLimit(sources, process) : undefined,
      });
    }
    return found;
  },
  describe: (pile) => ({
    lead: keeping(pile, 'open files'),
    evidence: [
      groupsSentence(pile),
      pile.file
        ? `It has opened ${pile.file} again and again.`
        : pile.folder && `Most are in ${pile.folder}.`,
    ],
    advice: 'They go when the program closes them, or is restarted.',
    next: `ls -l /proc/${pidOf(pile)}/fd`,
  }),
};
