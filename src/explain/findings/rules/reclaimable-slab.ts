import { bytesIn } from '../../account/parts';
import type { Rule } from '../rule';
import { leastReclaimable } from './slab-cache';

export const reclaimableSlab: Rule = {
  id: 'reclaimable-slab',
  severity: 'info',
  yieldsToPiles: true,
  find(context, found) {
    if (found.some(({ part }) => part?.type === 'negative-dentries' || part?.isReclaimable))
      return [];
    const parts = context
      .partsOf('slab')
      .filter(({ isReclaimable, type }) => isReclaimable && type !== 'zfs-arc');
    const bytes = Math.min(bytesIn(parts), context.readings.meminfo?.SReclaimable ?? Infinity);
    if (bytes < leastReclaimable(context)) return [];
    return [
      {
        category: 'slab',
        bytes,
        lead: `Slab that the kernel can reclaim holds ${context.amount(bytes)}`,
        evidence: [
          'It is mostly the cached names and inodes of files. The kernel shrinks it when memory runs short, unless its objects are in use.',
        ],
        next: context.readings.slabCaches
          ? 'cat /proc/sys/fs/dentry-state'
          : 'sudo trace-pages explain --all',
      },
    ];
  },
};
