// What the messages of a queue cost. System V and POSIX queues keep them in the same way.
import type { MessageQueue } from '../../kernel-files/message-queues';
import type { Cost } from './cost';
import type { PileCounters, PileSources } from './sources';

// A message is cut into pieces of at most a page. The first has a larger header than the others.
const HEADER_BYTES = { first: 48, later: 8 };

export const mostMessageBytes = (counters: PileCounters): number =>
  counters.cacheBytes(/^(msg_msg|kmalloc-cg)-/) || counters.cacheBytes(/^kmalloc-/);

/** The kernel tells only the sum of their lengths, so each is taken to have the mean. */
export function costOfMessages(sources: PileSources, { messages, bytes }: MessageQueue): Cost {
  const { pageSize } = sources.readings;
  const cost = sources.cost();
  let header = HEADER_BYTES.first;
  for (let left = bytes / messages; left > 0 || header === HEADER_BYTES.first;) {
    const piece = Math.min(left, pageSize - header);
    cost.kmalloc(header + piece, messages);
    left -= piece;
    header = HEADER_BYTES.later;
  }
  return cost;
}
