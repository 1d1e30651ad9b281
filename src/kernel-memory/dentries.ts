// Dentries: the kernel's cached names of files, and of files that turned out not to exist.
import { isOneName, joinedPath } from '../support/paths';
import type { Layout } from './layout';
import { NAME_MAX, NULL, type Address, type KernelMemory } from './memory';
import { UNREADABLE } from './window';

export const DENTRY_FIELDS = {
  flags: 'dentry.d_flags',
  parent: 'dentry.d_parent',
  name: 'dentry.d_name.name',
  nameLength: 'dentry.d_name.len',
  // It became a union in Linux 6.14.
  shortName: 'dentry.d_iname|dentry.d_shortname',
  inode: 'dentry.d_inode',
  superblock: 'dentry.d_sb',
  references: 'dentry.d_lockref.count',
  // The links of the list of an inode's dentries. Linux 7 has them in an unnamed union.
  alias: 'dentry.d_u.d_alias|dentry.d_alias',
  device: 'super_block.s_dev',
  filesystemName: 'super_block.s_id',
  root: 'super_block.s_root',
} as const;

// It was made from an inode's number, as by an NFS server, and so has no way to the root.
const DCACHE_DISCONNECTED = 0x20;
const PATH_MAX = 4096;
const MINOR_BITS = 20;

export interface Filesystem {
  /** As /proc/self/mountinfo has it, such as 254:0. */
  readonly device: string;
  /** That of its disk, or else of its type. */
  readonly name: string;
}

export interface FilePath {
  readonly filesystem: Filesystem;
  /** From the filesystem's root. What is in no folder, such as a memfd, has just a name. */
  readonly path: string;
  /** False if the filesystem has several trees, as NFS and btrfs can, and it is not in the main one. */
  readonly isInMainTree: boolean;
}

export interface Dentry {
  readonly name: string;
  /** Absent if it is a root, or in no folder. */
  readonly folder?: FilePath;
  readonly filesystem: Filesystem;
  /** NULL for a file that does not exist. */
  readonly inode: Address;
  /** Something refers to it, so the kernel cannot free it. */
  readonly isInUse: boolean;
  /** Where its name is, if that is too long for the dentry. */
  readonly longName?: Address;
}

export const deviceName = (device: number): string =>
  `${device >>> MINOR_BITS}:${device % 2 ** MINOR_BITS}`;

export class Dentries {
  private readonly layout: Layout<typeof DENTRY_FIELDS>;
  private readonly folders = new Map<Address, FilePath>();
  private readonly filesystems = new Map<Address, Filesystem>();

  /** `cache` is the slab cache of dentries. A pointer that leads anywhere else is stale. */
  constructor(
    private readonly memory: KernelMemory,
    readonly cache: Address,
  ) {
    this.layout = memory.layout(DENTRY_FIELDS);
  }

  /** Throws if the object is free. The kernel marks a dentry as dead before it frees it. */
  at(dentry: Address): Dentry {
    const { memory, layout } = this;
    const name = this.nameOf(dentry);
    const inode = memory.pointer(dentry, layout.inode);
    const isInUse = memory.signed(dentry, layout.references) > 0;
    const place = memory.pointer(dentry, layout.name);
    const filesystem = this.filesystemAt(memory.pointer(dentry, layout.superblock));
    const parent = memory.pointer(dentry, layout.parent);
    const folder = parent === dentry ? undefined : this.folderAt(parent);
    if (folder && (folder.filesystem !== filesystem || !isOneName(name))) throw UNREADABLE;
    const longName = place === dentry + layout.shortName.offset ? undefined : place;
    return { name, folder, filesystem, inode, isInUse, longName };
  }

  /** The first name of an inode. `link` is the first entry of its list of them. */
  pathOfInode(inode: Address, link: Address): FilePath {
    const { name, folder, filesystem, inode: own } = this.at(link - this.layout.alias.offset);
    if (own !== inode || (!folder && /^\/*$/.test(name))) throw UNREADABLE;
    return folder
      ? { ...folder, path: joinedPath(folder.path, name) }
      : { filesystem, path: name.replace(/^\/+/, ''), isInMainTree: true };
  }

  filesystemAt(superblock: Address): Filesystem {
    let filesystem = this.filesystems.get(superblock);
    if (!filesystem) {
      const { memory, layout } = this;
      const device = deviceName(memory.unsigned(superblock, layout.device));
      const { offset, size } = layout.filesystemName;
      filesystem = { device, name: memory.name(superblock + offset, size - 1).text };
      this.filesystems.set(superblock, filesystem);
    }
    return filesystem;
  }

  /** These checks keep other contents of memory from passing for a name. */
  private nameOf(dentry: Address): string {
    const { memory, layout } = this;
    if (memory.slabAt(dentry).cache !== this.cache) throw UNREADABLE;
    const place = memory.pointer(dentry, layout.name);
    const length = memory.unsigned(dentry, layout.nameLength);
    const isShort = place === dentry + layout.shortName.offset;
    if (length > (isShort ? layout.shortName.size - 1 : NAME_MAX)) throw UNREADABLE;
    if (memory.signed(dentry, layout.references) < 0) throw UNREADABLE;
    const name = memory.name(place, length);
    if (name.length !== length) throw UNREADABLE;
    return name.text;
  }

  private folderAt(dentry: Address): FilePath {
    const { memory, layout, folders } = this;
    const below: [Address, string][] = [];
    let known = folders.get(dentry);
    // A loop of parents ends at this limit too.
    for (let at = dentry, length = 0; !known; known = folders.get(at)) {
      const name = this.nameOf(at);
      const parent = memory.pointer(at, layout.parent);
      if (memory.pointer(at, layout.inode) === NULL) throw UNREADABLE;
      if ((length += name.length + 1) > PATH_MAX) throw UNREADABLE;
      if (parent === at) folders.set(at, this.rootAt(at, name));
      else if (isOneName(name)) below.push([at, name]);
      else throw UNREADABLE;
      at = parent;
    }
    for (const [at, name] of below.reverse()) {
      known = { ...known, path: joinedPath(known.path, name) };
      if (known.path.length > PATH_MAX) throw UNREADABLE;
      folders.set(at, known);
    }
    return known;
  }

  private rootAt(dentry: Address, name: string): FilePath {
    const { memory, layout } = this;
    if (name !== '/' || memory.unsigned(dentry, layout.flags) & DCACHE_DISCONNECTED)
      throw UNREADABLE;
    const superblock = memory.pointer(dentry, layout.superblock);
    const isInMainTree = memory.pointer(superblock, layout.root) === dentry;
    return { filesystem: this.filesystemAt(superblock), path: '/', isInMainTree };
  }
}
