// The files and folders that programs, such as virus scanners, watch with fanotify.
import type { PileKind } from '../kind';
import { MOST_BYTES_PER_MARK_BYTE, readWatches, WATCH_FIELDS } from '../watches';
import { holderTitle, pidOf, some } from '../words';

// It was renamed in Linux 6.8.
const CACHE = /^f(a|s)notify_mark$/;

export const fanotifyMarks: PileKind = {
  id: 'fanotify-marks',
  noun: 'fanotify marks',
  fields: WATCH_FIELDS,
  madeBy: /fanotify_(add_)?mark/,
  mostBytes: (counters) => MOST_BYTES_PER_MARK_BYTE * counters.cacheBytes(CACHE),
  read: (sources) =>
    readWatches(sources, { type: 'fanotify', cache: CACHE, setting: 'fs.fanotify.max_user_marks' }),
  describe: (pile) => ({
    lead: `${holderTitle(pile)} holds ${some(pile, 'fanotify marks')}`,
    advice:
      "Each keeps the kernel's record of a file or a folder in memory. Have the program watch fewer, or restart it.",
    next: `ls -l /proc/${pidOf(pile)}/fd | grep fanotify`,
  }),
};
