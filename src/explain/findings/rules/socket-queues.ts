import { formatBytes, sumOf } from '../../../support/units';
import { bytesIn, largestFirst, partsByName } from '../../account/parts';
import { Cost } from '../../piles/cost';
import { sockets } from '../../piles/kinds/sockets';
import { MAKES_PACKETS } from '../../piles/packets';
import type { Readings, SocketUse } from '../../readings/readings';
import type { Context } from '../context';
import { holderOf, largestOf, largestSentence } from '../holdings';
import { asRoot } from '../next-step';
import type { Observation, Rule } from '../rule';

const ID = 'socket-queues';

interface Queued {
  readonly holders: readonly SocketUse[];
  readonly bytes: number;
  /** In piles of sockets that no descriptor has. */
  readonly elsewhereBytes: number;
}

/** Without the processes of these names, whose piles of sockets include what waits in them. */
function queuedIn(readings: Readings, told: readonly (string | undefined)[]): Queued {
  const { census, sockets: byQueues = [], piles = [], socketBytes } = readings;
  const holders = (census?.sockets ?? byQueues).filter(
    ({ process }) => !told.includes(process.name),
  );
  const inPiles = piles.filter(({ process }) => told.includes(process?.name));
  const queuedOf = (some: typeof piles): number =>
    sumOf(some, ({ queuedBytes = 0 }) => queuedBytes);
  const counted = (socketBytes?.tcp ?? 0) + (socketBytes?.udp ?? 0);
  return {
    holders,
    bytes: census ? bytesIn(holders) : Math.max(0, counted - queuedOf(inPiles)),
    elsewhereBytes: queuedOf(inPiles.filter(({ way }) => way !== 'descriptors')),
  };
}

/** With what they keep in slab and in page pools, which is under those in the account. */
export function queuesObservation(context: Context, found: readonly Observation[]): Observation {
  const { readings, watch } = context;
  const told = found
    .filter(({ rule }) => rule?.id === sockets.id)
    .map(({ holder }) => holder?.name);
  const { holders, bytes: owned, elsewhereBytes } = queuedIn(readings, told);
  const unowned = Math.max(0, bytesIn(context.partsOf('network', 'other')) - elsewhereBytes);
  const bytes = owned + (readings.census ? unowned : 0);
  const byName = partsByName('process', holders, ({ process }) => process.name);
  const largest = largestOf(largestFirst(byName), bytes);
  const holder = holderOf(largest, bytes);
  const inSlab = sumOf(holders, ({ slabBytes = 0 }) => slabBytes);
  const mostInSlab = readings.census ? inSlab : (readings.socketBytes?.udp ?? 0);
  return {
    category: 'network',
    bytes,
    lead: `Data that waits in sockets, unread or unsent, takes ${context.amount(bytes)}`,
    holder,
    ...(holders.length > 0 && {
      holding: {
        key: ID,
        shares: new Cost(readings).buffers(mostInSlab, false).shares,
        growthBytes: watch?.before && owned - queuedIn(watch.before, told).bytes,
        madeBy: MAKES_PACKETS,
      },
    }),
    evidence: [
      largestSentence(largest, 'socket'),
      unowned >= bytes / 4 &&
        `${formatBytes(unowned)} is in TCP sockets that no process was found to have open.`,
      inSlab >= bytes / 10 && `${formatBytes(inSlab)} of it is under slab in the account.`,
      holder &&
        'A socket keeps up to the size of its buffers, which net.core.rmem_max, net.ipv4.tcp_rmem and tcp_wmem limit.',
    ],
    next: largest?.process
      ? `ss -tuxamp | grep -A1 pid=${largest.process.pid},`
      : asRoot(context, 'ss -tuxamp'),
  };
}

export const socketQueues: Rule = {
  id: ID,
  severity: 'warning',
  namesHolder: true,
  comesWith: ['epoll-items'],
  find: (context, found) =>
    [queuesObservation(context, found)].filter(({ bytes }) => bytes >= context.threshold()),
};
