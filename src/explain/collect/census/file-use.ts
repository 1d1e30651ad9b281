// The page cache and shmem by file and folder, from a sample of their pages.
import { isWithin } from '../../../kernel-memory/cgroups';
import type { Address } from '../../../kernel-memory/memory';
import type { KernelObjects } from '../../../kernel-memory/objects';
import { unlessUnreadable } from '../../../kernel-memory/window';
import { paced } from '../../../support/pacing';
import { parentOf } from '../../../support/paths';
import { C } from '../../../tracer/bpf/generated/bindings';
import { bytesIn, largestFirst } from '../../account/parts';
import { SYSV_FILES, type FileUse } from '../../readings/contents';
import type { HostPaths } from './host-paths';
import { weightOf, type FileSample } from './page-samples';
import { RollUp, type RollUpRules } from './roll-up';

// A file of this many strides is all but sure to be in the sample, so its own count can be used.
const SURE_STRIDES = 8;
const MOST_DEVIATIONS = 3;
export const MOST_ENTRIES = 400;

export const FILE_RULES: RollUpRules<FileUse> = {
  groupOf: ({ use, device, isDeleted, isLasting }) => `${use} ${device} ${isDeleted} ${isLasting}`,
  merged: (a, b) => ({
    ...a,
    isFile: a.isFile && b.isFile,
    isExact: a.isExact && b.isExact,
    bytes: a.bytes + b.bytes,
    dirtyBytes: a.dirtyBytes + b.dirtyBytes,
    mappedBytes: a.mappedBytes + b.mappedBytes,
    files: a.files + b.files,
  }),
  raised: (item, path) => ({ ...item, path, isFile: false }),
};

interface Tally {
  pages: number;
  dirty: number;
  mapped: number;
  unevictable: number;
  readonly isShmem: boolean;
}

function talliesOf(samples: readonly FileSample[], stride: number): Map<Address, Tally> {
  const tallies = new Map<Address, Tally>();
  for (const sample of samples) {
    const pages = weightOf(sample, stride);
    if (pages === 0) continue;
    const { mapping, flags, isShmem } = sample;
    const tally = tallies.get(mapping) ?? {
      pages: 0,
      dirty: 0,
      mapped: 0,
      unevictable: 0,
      isShmem,
    };
    tallies.set(mapping, tally);
    tally.pages += pages;
    // Shmem has no disk to be written to, so that it is dirty says nothing.
    if (flags & C.IS_DIRTY && !isShmem) tally.dirty += pages;
    if (flags & C.IS_MAPPED) tally.mapped += pages;
    // One that is also mapped has been locked by its program.
    else if (flags & C.IS_UNEVICTABLE) tally.unevictable += pages;
  }
  return tallies;
}

function isLasting(path: string, isDeleted: boolean, isShmem: boolean): boolean {
  if (!path.startsWith('/')) return !isShmem || path === SYSV_FILES;
  // A tmpfs that only a container has mounted ends with it.
  return !isDeleted && !(isShmem && /^\/proc\/\d+\/root\b/.test(path));
}

/**
 * Whether a file that was seen in no other cgroup is all this one's. Its own count of pages does not
 * tell who is charged for them.
 */
function isAllOwn(
  pages: number,
  seenPages: number,
  stride: number,
  strideOfOthers: number,
): boolean {
  const unseen = pages - seenPages;
  const noise = stride > 1 ? MOST_DEVIATIONS * Math.sqrt(pages * stride) : 0;
  // So many pages of another cgroup would have been seen, and so the sample is low by chance.
  return unseen <= noise || (stride > 1 && unseen >= SURE_STRIDES * strideOfOthers);
}

/** Without `cgroup`, it is of the whole host. */
export async function fileUseIn(
  { files, memory: { pageSize } }: KernelObjects,
  paths: HostPaths,
  all: readonly FileSample[],
  stride: number,
  cgroup?: { readonly id: number; readonly strideOfOthers: number },
): Promise<FileUse[]> {
  const isOwn = (sample: FileSample): boolean => !cgroup || isWithin(sample.cgroup, cgroup.id);
  const tallies = talliesOf(all.filter(isOwn), stride);
  const shared = new Set(
    all.filter((each) => tallies.has(each.mapping) && !isOwn(each)).map(({ mapping }) => mapping),
  );
  const entries = new RollUp(FILE_RULES);
  let totalBytes = 0;

  await paced(tallies, ([mapping, tally]) => {
    const file = unlessUnreadable(() => files.ofMapping(mapping));
    // More pages than that were not seen, so the file has been cut short since.
    if (!file || file.pages === 0) return;
    const isWhole =
      !cgroup ||
      (!shared.has(mapping) && isAllOwn(file.pages, tally.pages, stride, cgroup.strideOfOthers));
    const isFile = stride === 1 || (isWhole ? file.pages : tally.pages) >= SURE_STRIDES * stride;
    const pages = !isFile ? tally.pages : isWhole ? file.pages : Math.min(file.pages, tally.pages);
    const bytesOf = (some: number): number => Math.round((pages * some) / tally.pages) * pageSize;
    const { path, top } = paths.ofFile(file);
    const hasEntry = isFile || path === top;
    totalBytes += pages * pageSize;
    entries.add(
      {
        path: hasEntry ? path : parentOf(path),
        use: tally.isShmem
          ? 'shmem'
          : 2 * tally.unevictable > tally.pages
            ? 'unevictable'
            : 'cache',
        device: file.filesystem.device,
        isFile: hasEntry,
        isDeleted: file.isDeleted && path.startsWith('/'),
        isLasting: isLasting(path, file.isDeleted, tally.isShmem),
        isExact: stride === 1 || (isFile && !cgroup),
        bytes: pages * pageSize,
        dirtyBytes: bytesOf(tally.dirty),
        mappedBytes: bytesOf(tally.mapped),
        files: isFile ? 1 : tally.pages / file.pages,
      },
      top,
    );
  });
  return largestEntries(entries.reduce(totalBytes / MOST_ENTRIES), stride);
}

/** A folder's sum is exact only if no file of it can have been missed. */
export function largestEntries(entries: readonly FileUse[], stride: number): FileUse[] {
  const leastBytes = bytesIn(entries) / MOST_ENTRIES ** 2;
  return largestFirst(entries.filter(({ bytes }) => bytes >= leastBytes))
    .slice(0, 2 * MOST_ENTRIES)
    .map((entry) => ({
      ...entry,
      isExact: entry.isExact && (entry.isFile || stride === 1),
      files: Math.max(1, Math.round(entry.files)),
    }));
}
