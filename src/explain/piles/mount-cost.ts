// What mounts cost, whether one namespace has many or many namespaces have some.
import type { Cost } from './cost';
import type { PileCounters, PileSources } from './sources';

// Linux 7 gives each mount a record of what it covers.
export const MOUNT_FIELDS = { cover: 'mnt_cover?' } as const;

const MOUNT = { usualBytes: 384, nameBytes: 8, numberBytes: 10, bytesPerCpu: 8 };
// Besides its superblock, a filesystem has a shrinker and lists for it.
const FILESYSTEM = { superblockBytes: 2048, otherBytes: 512, bytesPerCpu: 16 };
// A mount, with a filesystem of its own.
const MOST_BYTES_PER_MOUNT_BYTE = 12;

export const mostMountBytes = (counters: PileCounters): number =>
  MOST_BYTES_PER_MOUNT_BYTE * counters.cacheBytes('mnt_cache');

/** `filesystems` counts those without a disk, which exist only while they are mounted. */
export function costOfMounts(sources: PileSources, mounts: number, filesystems: number): Cost {
  const cover = sources.types.get('mnt_cover');
  const cost = sources
    .cost()
    .objects('mnt_cache', mounts, MOUNT.usualBytes)
    .kmalloc(MOUNT.nameBytes, mounts)
    .memory('slab', MOUNT.numberBytes * mounts)
    .percpu(MOUNT.bytesPerCpu, mounts);
  if (cover) cost.kmalloc(cover.size, mounts);
  return cost
    .kmalloc(FILESYSTEM.superblockBytes, filesystems)
    .among(/^kmalloc-(64|96|128|192)$/, FILESYSTEM.otherBytes * filesystems)
    .percpu(FILESYSTEM.bytesPerCpu, filesystems)
    .inodes('shmem_inode_cache', filesystems, 760)
    .dentries(filesystems);
}
