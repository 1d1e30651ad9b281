import { formatBytes, sumOf } from '../../../support/units';
import { bytesIn, largestFirst, partsByName } from '../../account/parts';
import { Cost } from '../../piles/cost';
import { sockets } from '../../piles/kinds/sockets';
import { MAKES_PACKETS } from '../../piles/packets';
import type { Readings, SocketUse } from '../../readings/readings';
import { holderOf, largestOf, largestSentence } from '../holdings';
import { asRoot } from '../next-step';
import type { Rule } from '../rule';

/** With what they keep in slab and in page pools, which is under those in the account. */
export const socketQueues: Rule = {
  id: 'socket-queues',
  severity: 'warning',
  namesHolder: true,
  comesWith: ['epoll-items'],
  find(context, found) {
    const { readings, watch } = context;
    // A pile of sockets includes what waits in them.
    const told = found
      .filter(({ rule }) => rule?.id === sockets.id)
      .map(({ holder }) => holder?.name);
    const holdersIn = ({ census, sockets: byQueues = [] }: Readings): SocketUse[] =>
      (census?.sockets ?? byQueues).filter(({ process }) => !told.includes(process.name));
    const bytesOf = (each: Readings): number => {
      const { census, socketBytes: { tcp = 0, udp = 0 } = {} } = each;
      const inPiles = sumOf(each.piles ?? [], ({ process, queuedBytes = 0 }) =>
        told.includes(process?.name) ? queuedBytes : 0,
      );
      return census ? bytesIn(holdersIn(each)) : tcp + udp - inPiles;
    };
    const holders = holdersIn(readings);
    const unowned = bytesIn(context.partsOf('network', 'other'));
    const bytes = bytesOf(readings) + (readings.census ? unowned : 0);
    if (bytes < context.threshold()) return [];
    const byName = partsByName('process', holders, ({ process }) => process.name);
    const largest = largestOf(largestFirst(byName), bytes);
    const inSlab = sumOf(holders, ({ slabBytes = 0 }) => slabBytes);
    return [
      {
        category: 'network',
        bytes,
        lead: `Data that waits in sockets, unread or unsent, takes ${context.amount(bytes)}`,
        holder: holderOf(largest, bytes),
        ...(holders.length > 0 && {
          holding: {
            key: socketQueues.id,
            shares: new Cost(readings)
              .buffers(readings.census ? inSlab : (readings.socketBytes?.udp ?? 0))
              .shares.filter(({ category }) => category === 'slab'),
            growthBytes: watch?.before && bytesOf(readings) - bytesOf(watch.before),
            madeBy: MAKES_PACKETS,
          },
        }),
        evidence: [
          largestSentence(largest, 'socket'),
          unowned >= bytes / 4 &&
            `${formatBytes(unowned)} is in TCP sockets that no process was found to have open.`,
          inSlab >= bytes / 10 && `${formatBytes(inSlab)} of it is under slab in the account.`,
          holderOf(largest, bytes) &&
            'A socket keeps up to the size of its buffers, which net.core.rmem_max, net.ipv4.tcp_rmem and tcp_wmem limit.',
        ],
        next: largest?.process
          ? `ss -tuxamp | grep -A1 pid=${largest.process.pid},`
          : asRoot(context, 'ss -tuxamp'),
      },
    ];
  },
};
