// What inotify and fanotify have in common: a group of marks, each of which holds an inode in memory.
import { present } from '../../kernel-memory/batches';
import { deviceName } from '../../kernel-memory/dentries';
import { layoutOf } from '../../kernel-memory/layout';
import { paced } from '../../support/pacing';
import { inodeCacheOf } from './cost';
import type { Found } from './kind';
import { sampleOf, tally } from './sampling';
import type { FileGroup, PileSources, TypedReader } from './sources';

export const WATCH_FIELDS = {
  group: 'file.private_data',
  marks: 'fsnotify_group.marks_list',
  link: 'fsnotify_mark.g_list',
  connector: 'fsnotify_mark.connector',
  watched: 'fsnotify_mark_connector.obj',
} as const;

const MOST_MARKS = 2 ** 24;
const MARKS_SAMPLED = 200;
const USUAL_BYTES = { mark: 80, connector: 32 };
/** A mark, with an inode of ext4 or XFS. */
export const MOST_BYTES_PER_MARK_BYTE = 20;

interface Marks {
  readonly count: number;
  /** The cache of the inode, for each mark of a sample. */
  readonly inodeCaches: readonly (string | RegExp | undefined)[];
}

async function marksInKernel(
  { types }: PileSources,
  kernel: TypedReader,
  files: readonly number[],
): Promise<Marks[]> {
  const layout = layoutOf(types, WATCH_FIELDS);
  const { batches } = kernel;
  const all: Marks[] = [];
  for (const group of present(await batches.pointers(files, layout.group))) {
    const marks = await batches.list(group + layout.marks.offset, layout.link, MOST_MARKS);
    const connectors = await batches.pointers(sampleOf(marks, MARKS_SAMPLED), layout.connector);
    const inodes = await batches.pointers(connectors, layout.watched);
    all.push({ count: marks.length, inodeCaches: [...inodes].map((at) => kernel.cacheOf(at)) });
  }
  return all;
}

async function marksInFdinfo(sources: PileSources, group: FileGroup): Promise<Marks[]> {
  const { process, descriptors } = group;
  const devices: number[] = [];
  for (const descriptor of descriptors)
    await paced(sources.lines(`/proc/${process.pid}/fdinfo/${descriptor}`), (line) => {
      const device = /^(?:inotify wd|fanotify ino):.* sdev:(\w+)/.exec(line)?.[1];
      if (device) devices.push(parseInt(device, 16));
    });
  return tally(devices).map(([number, count]) => {
    const filesystem = sources.filesystemOf(process, { device: deviceName(number) });
    return {
      count: count * (group.weight ?? 1),
      inodeCaches: [filesystem && inodeCacheOf(filesystem)],
    };
  });
}

export async function readWatches(
  sources: PileSources,
  { type, cache, setting }: { type: string; cache: RegExp; setting: string },
): Promise<Found[]> {
  const { kernel } = sources;
  const limit = sources.setting(setting);
  const found: Found[] = [];
  for (const group of (await sources.openFiles()).filter((each) => each.type === type)) {
    if (!group.files) sources.requireRoomToList(cache);
    const all =
      kernel && group.files
        ? await marksInKernel(sources, kernel, group.files)
        : await marksInFdinfo(sources, group);
    for (const { count, inodeCaches } of all) {
      const cost = sources
        .cost()
        .objects(cache, count, USUAL_BYTES.mark)
        .objects(/^fsnotify_(inode_)?mark_connector$/, count, USUAL_BYTES.connector);
      for (const [inodes, inSample] of tally(inodeCaches))
        cost.pinnedInodes(inodes, (count * inSample) / inodeCaches.length);
      // A program with privilege can ask for fanotify's limit not to apply.
      found.push({
        process: group.process,
        count,
        cost,
        limit: count <= (limit?.value ?? 0) ? limit : undefined,
      });
    }
  }
  return found;
}
