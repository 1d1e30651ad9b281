// A pile is many of the kernel's objects of one kind, which one holder keeps.
import * as v from 'valibot';
import { list, PROCESS, type Fields } from '../../kernel-files/counters';
import { CATEGORY_MEANINGS, type CategoryName } from '../../profile/model';
import { all, count, flag, number, text } from '../../profile/storage/schema';

/** Without a part it is all that the pile has in the category. */
const SHARE = {
  category: v.picklist(Object.keys(CATEGORY_MEANINGS) as CategoryName[]),
  part: v.optional(text),
  bytes: number,
  /** It may be in this place or in others, so the bytes are only the most that can be here. */
  isAtMost: v.optional(flag),
};
export type Share = Fields<typeof SHARE>;

const LIMIT = {
  /** The setting, such as fs.epoll.max_user_watches. */
  name: text,
  value: number,
  /** What counts against it, if that is not the pile's count. */
  used: v.optional(number),
};
export type Limit = Fields<typeof LIMIT>;

/** What tells one pile from another of its kind. Only what is known is present. */
const HOLDER = v.partial(
  v.object({
    /** Of several with one name and cgroup, the one that holds most. */
    process: v.object(PROCESS),
    /** A folder of bind mounts or of pinned objects. */
    path: text,
    device: text,
    /** The kind of a qdisc, the name of a queue, or the like. */
    name: text,
    /** How they are kept. */
    way: v.picklist([
      ...(['descriptors', 'io_uring', 'messages'] as const),
      ...(['processes', 'bind mounts', 'sockets', 'pins'] as const),
    ]),
    /** Present if they are in another namespace than the reader's. `entry` is a file for nsenter. */
    within: v.object({ id: text, entry: text, process: v.optional(v.object(PROCESS)) }),
  }),
).entries;
export type PileHolder = Fields<typeof HOLDER>;

export const PILE = {
  /** The id of its kind. */
  kind: text,
  count,
  bytes: number,
  shares: list(SHARE),
  ...HOLDER,
  ...v.partial(
    v.object({
      /** When it was counted, in milliseconds since the epoch. */
      time: count,
      /** How many processes hold it. */
      processes: count,
      /** Present if it is the sum of so many small piles, and so has no holder. */
      holders: count,
      limit: v.object(LIMIT),
      /** The largest groups among its objects, such as the TCP sockets in CLOSE_WAIT on one port. */
      groups: list({ name: text, count }),
      /** The file or folder that most of its objects are about. */
      ...all(text, 'file', 'folder'),
      /** How much of `bytes` is data that waits in its objects. */
      queuedBytes: number,
      /** Its size rests on a guess that can be far out. */
      isRough: flag,
    }),
  ).entries,
};
export type Pile = Fields<typeof PILE>;

/** The same at each reading. A server's many workers have one, as they are one thing. */
export function pileKey(kind: string, holder: PileHolder): string {
  const { process, path, device, name, way, within } = holder;
  const owner = [process?.name, process?.workload?.cgroup];
  return JSON.stringify([kind, ...owner, path, device, name, way, within?.id]);
}
