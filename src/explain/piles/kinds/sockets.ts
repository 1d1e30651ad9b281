// Open sockets, by their holder, state and port.
import { formatBytes, sumOf } from '../../../support/units';
import type { Found, PileKind } from '../kind';
import { openFileLimit } from '../limits';
import { tally } from '../sampling';
import { addSocks, groupsOfSockets } from '../socket-groups';
import { groupsSentence, keeping, pidOf } from '../words';

const FEWEST_SOCKETS = 32;
const SOCKETS_SAMPLED = 50_000;
// A socket's inode is about a fifth of what it takes.
const MOST_BYTES_PER_INODE_BYTE = 6;

const ADVICE = {
  descriptors: 'They go when the program closes them, or is restarted.',
  io_uring: 'They go when the program takes them out of its ring, or is restarted.',
  messages: 'They go when the program reads its messages and closes them, or is restarted.',
};

export const sockets: PileKind = {
  id: 'sockets',
  noun: 'sockets',
  madeBy: /sys_socket|sys_accept|do_accept|unix_stream_connect|tcp_v[46]_rcv|tcp_send_fin/,
  mostBytes: (counters) => MOST_BYTES_PER_INODE_BYTE * counters.cacheBytes('sock_inode_cache'),
  async read(sources) {
    const groups = (await sources.openFiles()).filter(
      ({ type, count }) => type === 'socket' && count >= FEWEST_SOCKETS,
    );
    const shareSampled = SOCKETS_SAMPLED / sumOf(groups, ({ count }) => count);
    const found: Found[] = [];
    for (const group of groups) {
      const { process, way, count } = group;
      const sample = await sources.socketsIn(group, Math.max(FEWEST_SOCKETS, shareSampled * count));
      if (sample.length === 0) continue;
      const weight = count / sample.length;
      const queuedBytes = weight * sumOf(sample, (socket) => socket.queuedBytes);
      const cost = sources.cost().openFiles(count).dentries(count);
      cost.buffers(queuedBytes, !sources.readings.census || way !== 'descriptors');
      cost.isRough = sample.every(({ protocol, state }) => !state && !protocol.startsWith('UNIX'));
      cost.inodes('sock_inode_cache', count, 832);
      for (const [protocol, inSample] of tally(sample.map((socket) => socket.protocol)))
        addSocks(cost, protocol, weight * inSample);
      // TCP makes the descriptors of its packets in pairs, and a socket's count has only one of them.
      const waiting = sample.filter(
        (each) => each.queuedBytes > 0 && each.protocol.startsWith('TCP'),
      );
      cost.objectsIfAny('skbuff_fclone_cache', (weight * waiting.length) / 2);
      found.push({
        ...{ process, way, count, cost, queuedBytes },
        groups: groupsOfSockets(sample, weight),
        limit: way === 'descriptors' ? await openFileLimit(sources, process) : undefined,
      });
    }
    return found;
  },
  describe(pile) {
    const { groups: [largest] = [], queuedBytes = 0, way = 'descriptors' } = pile;
    const port = /port (\d+)$/.exec(largest?.name ?? '')?.[1];
    const list = way === 'descriptors' ? `ss -tuxanp | grep pid=${pidOf(pile)},` : 'ss -tuxan';
    return {
      lead: keeping(pile, 'sockets'),
      evidence: [
        groupsSentence(pile),
        largest?.name.includes('CLOSE_WAIT') && 'In that state the other side has hung up.',
        queuedBytes >= pile.bytes / 3 &&
          `${formatBytes(queuedBytes)} of that is data that waits in them, unread or unsent.`,
      ],
      advice: ADVICE[way as keyof typeof ADVICE],
      next: largest?.name.includes('not connected')
        ? `ls -l /proc/${pidOf(pile)}/fd`
        : `nsenter --net=/proc/${pidOf(pile)}/ns/net ${list}${port && way !== 'descriptors' ? ` | grep -w ${port}` : ''}`,
    };
  },
};
