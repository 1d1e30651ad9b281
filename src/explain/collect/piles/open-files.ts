// Every open file, by the typed reader if it can be used, and otherwise from /proc.
import type { HostFiles } from '../../../host/host-files';
import { sumOf } from '../../../support/units';
import { cachesNamed } from '../../piles/cost';
import type { FileGroup, PileSources } from '../../piles/sources';
import { FilesInKernel } from './files-in-kernel';
import { descriptorsInProc, messagesInProc, ringsInProc } from './files-in-proc';

// Any host has this many files that only a mapping keeps open.
const USUALLY_UNSEEN = { files: 1000, share: 0.02 };

export type Lacks = (missing: string, error: unknown) => void;

const countOf = (groups: readonly FileGroup[]): number => sumOf(groups, ({ count }) => count);
const ofType = (groups: readonly FileGroup[], wanted: string): FileGroup[] =>
  groups.filter(({ type }) => type === wanted);
const filesOnHost = (sources: PileSources): number =>
  parseInt(sources.text('/proc/sys/fs/file-nr'), 10);

/** Looking for files in messages takes a look at every socket. */
function mayBeInFlight(sources: PileSources, groups: readonly FileGroup[]): boolean {
  const seen = countOf(groups);
  return filesOnHost(sources) - seen > Math.max(USUALLY_UNSEEN.files, USUALLY_UNSEEN.share * seen);
}

async function inKernel(
  sources: PileSources,
  reader: FilesInKernel,
  lacks: Lacks,
): Promise<FileGroup[]> {
  const groups: FileGroup[] = [];
  // A file that several have goes to the first, which is most often the parent that opened it.
  for (const process of sources.processes.toSorted((a, b) => a.pid - b.pid))
    groups.push(...(await reader.ofDescriptors(process)));
  const addFrom = async (
    type: string,
    read: (group: FileGroup) => Promise<FileGroup[]>,
  ): Promise<void> => {
    for (const group of ofType(groups, type)) groups.push(...(await read(group)));
  };
  await addFrom('io_uring', (group) => reader.ofRings(group)).catch((error: unknown) =>
    lacks('the files that only an io_uring holds', error),
  );
  if (mayBeInFlight(sources, groups))
    await addFrom('socket', (group) => reader.ofMessages(group)).catch((error: unknown) =>
      lacks('the files that only a message holds', error),
    );
  return groups;
}

async function inProc(files: HostFiles, sources: PileSources): Promise<FileGroup[]> {
  const groups: FileGroup[] = await descriptorsInProc(files, sources, sources.processes);
  for (const rings of ofType(groups, 'io_uring')) groups.push(...ringsInProc(sources, rings));
  const sockets = cachesNamed(sources.readings, 'sock_inode_cache')[0]?.objects ?? Infinity;
  const seenSockets = countOf(ofType(groups, 'socket'));
  const typeOf = (count: number): string =>
    sockets - seenSockets >= count / 2 ? 'socket' : 'file';
  if (mayBeInFlight(sources, groups))
    groups.push(...(await messagesInProc(sources, groups, typeOf)));

  // Descriptors that share a file look like as many files, but the kernel counts those that there are.
  const allSockets = countOf(ofType(groups, 'socket'));
  const ofSockets = Math.min(1, Math.min(sockets, filesOnHost(sources)) / allSockets);
  const left = filesOnHost(sources) - ofSockets * allSockets;
  const ofOthers = Math.min(1, left / (countOf(groups) - allSockets));
  return groups.map((group) => ({
    ...group,
    count: group.count * (group.type === 'socket' ? ofSockets : ofOthers),
  }));
}

export async function readFileGroups(
  files: HostFiles,
  sources: PileSources,
  lacks: Lacks,
): Promise<FileGroup[]> {
  const { kernel, types } = sources;
  try {
    if (kernel) {
      const linkOf = sources.linkOf.bind(sources);
      return await inKernel(sources, new FilesInKernel(kernel.batches, types, linkOf), lacks);
    }
  } catch (error) {
    lacks('exact counts of open files', error);
  }
  return inProc(files, sources);
}
