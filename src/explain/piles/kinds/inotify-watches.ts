// The files and folders that programs watch with inotify.
import type { PileKind } from '../kind';
import { MOST_BYTES_PER_MARK_BYTE, readWatches, WATCH_FIELDS } from '../watches';
import { holderTitle, pidOf, some } from '../words';

const CACHE = /^inotify_inode_mark$/;

export const inotifyWatches: PileKind = {
  id: 'inotify-watches',
  noun: 'inotify watches',
  fields: WATCH_FIELDS,
  madeBy: /inotify_(add|update)_watch/,
  mostBytes: (counters) => MOST_BYTES_PER_MARK_BYTE * counters.cacheBytes(CACHE),
  read: (sources) =>
    readWatches(sources, { type: 'inotify', cache: CACHE, setting: 'fs.inotify.max_user_watches' }),
  describe: (pile) => ({
    lead: `${holderTitle(pile)} holds ${some(pile, 'inotify watches')}`,
    advice:
      "Each keeps the kernel's record of a file or a folder in memory. Have the program watch fewer, or restart it.",
    next: `ls -l /proc/${pidOf(pile)}/fd | grep inotify`,
  }),
};
