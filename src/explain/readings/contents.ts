// What the typed reader found in the memory of the host, or of one cgroup. Sizes are in bytes.
import * as v from 'valibot';
import { list, NAMED, type Fields, type Process } from '../../kernel-files/counters';
import { all, count, flag, number, text } from '../../profile/storage/schema';

/** The path of all of the System V segments, which are in no folder. */
export const SYSV_FILES = 'System V shared memory';

// Each byte of the longest path may be written as four characters.
const path = v.pipe(text, v.maxLength(2 ** 15, 'a path'));

// A large file, or all in and under a folder that has no entry of its own. The path is the host's.
// A file that is in no folder, such as a memfd, has a name that does not start with a slash. A path
// that has been hidden is empty.
const FILE_USE = {
  path,
  use: v.picklist(['cache', 'shmem', 'unevictable']),
  /** Of its filesystem, such as 254:0. */
  device: text,
  ...all(flag, 'isFile', 'isDeleted', 'isExact'),
  /** It does not end with the processes that use it. */
  isLasting: flag,
  ...all(number, 'bytes', 'dirtyBytes', 'mappedBytes', 'files'),
};
export type FileUse = Fields<typeof FILE_USE>;

// What the dentries in and under a folder take in one cache: themselves, their inodes, or their long
// names. Without a folder, the path is the name of a filesystem such as sockfs.
const DENTRY_USE = {
  path,
  /** Its type, such as ext4. */
  filesystem: text,
  cache: text,
  state: v.picklist(['missing', 'unused', 'in-use']),
  /** What most of the names are like, from the folder on, such as `.part-*`. */
  pattern: v.optional(path),
  ...all(number, 'bytes', 'count'),
};
export type DentryUse = Fields<typeof DENTRY_USE>;

// A folder of the host that is a container's `/`, or the layer that takes its writes. The owner is
// such as `pod shop/render`.
const CONTAINER_ROOT = { path, owner: v.optional(text) };
export type ContainerRoot = Fields<typeof CONTAINER_ROOT>;

export const CONTENTS = {
  files: list(FILE_USE),
  dentries: list(DENTRY_USE),
  containerRoots: list(CONTAINER_ROOT),
  /** Of a cgroup: its objects in each cache, by a sample. */
  slabCaches: v.optional(list({ ...NAMED, objects: number })),
  /** That sample had every slab. */
  isSlabWhole: v.optional(flag),
};
export type Contents = Fields<typeof CONTENTS>;

// Dying cgroups whose paths differ only in numbers and ids.
export const DYING_GROUP = {
  /** Such as `/system.slice/backup-*.scope`. */
  pattern: path,
  count,
  /** The files that have pages charged to them, with how many of the cgroups those pin. */
  pins: list({ pattern: path, count }),
};
export type DyingGroup = Fields<typeof DYING_GROUP>;

/** What the processes of one name and cgroup brought into the page cache during a watch, by a sample. */
export interface CacheFiller {
  readonly process: Process;
  /** The one that was charged. */
  readonly cgroup?: string;
  readonly bytes: number;
  readonly files: readonly FileUse[];
}
