// Sockets by protocol, state and port, and what each protocol's socket costs.
import { TCP_STATES, type SocketFacts } from '../../kernel-files/socket-tables';
import { grouped } from '../../support/grouped';
import type { Cost } from './cost';
import { majorityOf, type Group } from './sampling';

const USUAL_BYTES = { tcp: 2304, other: 1152 };
/** These have no cache of their own. */
const IN_KMALLOC = /^(NETLINK|PACKET|other)$/;
const KMALLOC_BYTES = 2048;

function sortOf({ protocol, state }: SocketFacts): string {
  const name = protocol.replace(/v6$|-STREAM$/, '');
  if (name !== 'TCP') return name === 'other' ? 'of other protocols' : name;
  if (!TCP_STATES[state]) return name;
  return TCP_STATES[state] === 'CLOSE' ? 'TCP and not connected' : `TCP in ${TCP_STATES[state]}`;
}

function portOf(sockets: readonly SocketFacts[]): [string, number] | undefined {
  if (!/^(TCP|UDP)/.test(sockets[0]?.protocol ?? '')) return undefined;
  for (const [words, side] of [
    ['on port', 'localPort'],
    ['to port', 'remotePort'],
  ] as const) {
    const port = majorityOf(sockets.map((socket) => socket[side]));
    const count = sockets.filter((socket) => socket[side] === port).length;
    if (port && count > 1) return [`${words} ${port}`, count];
  }
  return undefined;
}

/** `weight` is how many sockets each of these stands for. */
export function groupsOfSockets(sockets: readonly SocketFacts[], weight: number): Group[] {
  return [...grouped(sockets, sortOf)].flatMap(([sort, members]) => {
    const [port = '', withPort = 0] = portOf(members) ?? [];
    return [
      { name: `${sort} ${port}`, count: weight * withPort },
      {
        name: port ? `${sort} with other ports` : sort,
        count: weight * (members.length - withPort),
      },
    ].filter(({ count }) => count > 0);
  });
}

/** Without the file that a socket may have. */
export function addSocks(cost: Cost, protocol: string, count: number): Cost {
  if (IN_KMALLOC.test(protocol)) return cost.kmalloc(KMALLOC_BYTES, count);
  return cost.objects(
    protocol,
    count,
    protocol.startsWith('TCP') ? USUAL_BYTES.tcp : USUAL_BYTES.other,
  );
}
