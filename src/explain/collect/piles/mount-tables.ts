// How many mounts each namespace has, and the folder that most are under if there are thousands.
import type { Mount } from '../../../host/mounts';
import { unescapedPath } from '../../../host/system-files';
import { grouped } from '../../../support/grouped';
import { paced } from '../../../support/pacing';
import { joinedPath } from '../../../support/paths';
import { sampleOf } from '../../piles/sampling';
import type { MountTable, Namespace, PileSources } from '../../piles/sources';
import { pileKey } from '../../readings/piles';

// The kernel takes microseconds to print a mount. Past this many, a holder's namespaces are taken to be alike.
const MOUNTS_READ = 100_000;
const NAMESPACES_SAMPLED = 500;
// If a holder has many namespaces, their number is the cause, unless their mounts are far more still.
const CROWDED_FROM = { mounts: 2000, mountsPerNamespace: 100 };
const MAIN_FOLDER_SHARE = 0.8;

type Place = Pick<Mount, 'folder' | 'device'>;

/** A filesystem without a disk has the major number 0. */
const disklessIn = (mounts: readonly Place[]): Set<string> =>
  new Set(mounts.map(({ device }) => device).filter((device) => device.startsWith('0:')));

const countNotIn = (some: Set<string>, others: Set<string>): number =>
  [...some].filter((device) => !others.has(device)).length;

function crowdedFolderIn(all: readonly Place[], fewest: number): MountTable['crowded'] {
  let [folder, members] = ['/', all];
  for (;;) {
    const start = folder === '/' ? 1 : folder.length + 1;
    const byName = grouped(members, (mount) => mount.folder.slice(start).replace(/\/.*/s, ''));
    const main = [...byName].find(
      ([name, own]) => name && own.length >= MAIN_FOLDER_SHARE * members.length,
    );
    if (!main) break;
    [folder, members] = [joinedPath(folder, main[0]), main[1]];
  }
  if (members.length < fewest) return undefined;
  const inside = new Set(members);
  const outside = disklessIn(all.filter((mount) => !inside.has(mount)));
  return { folder, mounts: members.length, filesystems: countNotIn(disklessIn(members), outside) };
}

async function mountsIn(sources: PileSources, namespace: Namespace): Promise<Place[]> {
  const { process, way } = namespace.holder;
  // That of a process can be read without privilege.
  const lines =
    process && way === 'processes'
      ? sources.lines(`/proc/${process.pid}/mountinfo`)
      : sources.linesIn(namespace, 'thread-self/mountinfo');
  const mounts: Place[] = [];
  await paced(lines, (line) => {
    const [, , device = '', , folder = ''] = line.split(' ', 5);
    mounts.push({ folder: unescapedPath(folder), device });
  });
  return mounts;
}

export async function readMountTables(sources: PileSources): Promise<MountTable[]> {
  const tables: MountTable[] = [];
  let ofOwnNamespace: Set<string> | undefined;
  let mountsRead = 0;
  const byHolder = grouped(await sources.namespaces('mnt'), ({ holder }) => pileKey('', holder));
  for (const members of byHolder.values()) {
    const fewest = Math.max(CROWDED_FROM.mounts, CROWDED_FROM.mountsPerNamespace * members.length);
    const sample: Omit<MountTable, 'namespace'>[] = [];
    let most = NAMESPACES_SAMPLED;
    const read = async (namespace: Namespace): Promise<void> => {
      const mounts = await mountsIn(sources, namespace);
      ofOwnNamespace ??= disklessIn(mounts);
      if (mounts.length === 0) return;
      mountsRead += mounts.length;
      most = Math.min(most, Math.max(0, MOUNTS_READ - mountsRead) / mounts.length);
      sample.push({
        mounts: mounts.length,
        ownFilesystems: countNotIn(disklessIn(mounts), ofOwnNamespace),
        crowded: mounts.length >= fewest ? crowdedFolderIn(mounts, fewest) : undefined,
      });
    };
    // The first tells how many of the others there is time for.
    for (const namespace of members.slice(0, 1)) await read(namespace);
    for (const namespace of sampleOf(members.slice(1), most)) await read(namespace);
    members.forEach((namespace, index) => {
      const table = sample[index % sample.length];
      if (table) tables.push({ ...table, namespace });
    });
  }
  return tables;
}
