// The file that a page of the page cache, or of shmem, belongs to.
import { deviceName, type Dentries, type FilePath, type Filesystem } from './dentries';
import type { Layout } from './layout';
import type { Address, KernelMemory } from './memory';
import { unlessUnreadable, UNREADABLE } from './window';

export const FILE_FIELDS = {
  inode: 'address_space.host',
  pages: 'address_space.nrpages',
  mapping: 'inode.i_mapping',
  superblock: 'inode.i_sb',
  number: 'inode.i_ino',
  mode: 'inode.i_mode',
  links: 'inode.i_nlink',
  device: 'inode.i_rdev',
  names: 'inode.i_dentry',
} as const;

const FILE_TYPE = { mask: 0o170000, blockDevice: 0o060000 };

export interface CachedFile {
  readonly filesystem: Filesystem;
  readonly inodeNumber: number;
  /** Absent if the kernel has dropped its name, or it never had one. */
  readonly place?: FilePath;
  /** Present if it is a whole disk, whose cache holds a filesystem's own records. */
  readonly blockDevice?: string;
  /** All that it has in memory, whoever is charged for it. */
  readonly pages: number;
  readonly isDeleted: boolean;
}

export class Files {
  private readonly layout: Layout<typeof FILE_FIELDS>;

  constructor(
    private readonly memory: KernelMemory,
    private readonly dentries: Dentries,
  ) {
    this.layout = memory.layout(FILE_FIELDS);
  }

  ofMapping(mapping: Address): CachedFile {
    const { memory, layout, dentries } = this;
    const inode = memory.pointer(mapping, layout.inode);
    if (memory.pointer(inode, layout.mapping) !== mapping) throw UNREADABLE;
    const isDisk = (memory.unsigned(inode, layout.mode) & FILE_TYPE.mask) === FILE_TYPE.blockDevice;
    const names = memory.pointer(inode, layout.names);
    return {
      inodeNumber: memory.unsigned(inode, layout.number),
      blockDevice: isDisk ? deviceName(memory.unsigned(inode, layout.device)) : undefined,
      pages: memory.unsigned(mapping, layout.pages),
      isDeleted: memory.unsigned(inode, layout.links) === 0,
      filesystem: dentries.filesystemAt(memory.pointer(inode, layout.superblock)),
      place: unlessUnreadable(() => dentries.pathOfInode(inode, names)),
    };
  }
}
