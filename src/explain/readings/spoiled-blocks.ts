// A large block is spoiled if much of it is free or can be moved, and some page in it cannot.
import * as v from 'valibot';
import { list, type Fields } from '../../kernel-files/counters';
import { all, count, flag, number, text } from '../../profile/storage/schema';

export const LARGE_BLOCK_BYTES = 2 ** 21;

const SPOILER = {
  /** `unmarked` pages are those of pipes, sockets, vmalloc, kernel stacks and drivers. */
  use: v.picklist(['slab', 'page-table', 'unmarked']),
  ...all(v.optional(text), 'cache', 'cgroup'),
  /** Those in which it has more of the unmovable pages than any other. */
  blocks: count,
  /** Of its pages in all of the spoiled blocks. */
  bytes: number,
};
export type Spoiler = Fields<typeof SPOILER>;

export const SPOILED_BLOCKS = {
  /** All that the kernel can hand out. */
  blocks: count,
  spoiled: count,
  isSampled: flag,
  /** Most blocks first. */
  spoilers: list(SPOILER),
};
export type SpoiledBlocks = Fields<typeof SPOILED_BLOCKS>;

/** Who allocated the unmovable pages in spoiled blocks, of those that a trace saw allocated. */
export interface TracedSpoiler {
  readonly owner: string;
  readonly task?: string;
  readonly stack: readonly string[];
  /** Of all the unmovable pages in spoiled blocks, from 0 to 1. */
  readonly share: number;
}
