// The protocol, state and ports of the sockets behind open files.
import { protocolName, type SocketFacts } from '../kernel-files/socket-tables';
import type { Addresses, Batches } from './batches';
import { layoutOf, type Field, type KernelTypes } from './layout';

export const SOCKET_FIELDS = {
  socket: 'file.private_data',
  sock: 'socket.sk',
  family: 'sock_common.skc_family',
  state: 'sock_common.skc_state',
  localPort: 'sock_common.skc_num',
  remotePort: 'sock_common.skc_dport',
  namespace: 'sock_common.skc_net',
  type: 'sock.sk_type',
  protocol: 'sock.sk_protocol',
  received: 'sock.sk_backlog.rmem_alloc',
  unsent: 'sock.sk_wmem_queued',
  sent: 'sock.sk_wmem_alloc',
} as const;

const fromNetworkOrder = (port: number): number => ((port & 0xff) << 8) | (port >> 8);

/** The `struct sock` of each of these open files, which must be sockets. */
export async function socksOf(
  batches: Batches,
  types: KernelTypes,
  files: Addresses,
): Promise<Float64Array> {
  const { socket, sock } = layoutOf(types, SOCKET_FIELDS);
  return batches.pointers(await batches.pointers(files, socket), sock);
}

/** Without those that have been closed meanwhile. */
export async function factsOfSockets(
  batches: Batches,
  types: KernelTypes,
  files: Addresses,
): Promise<SocketFacts[]> {
  const layout = layoutOf(types, SOCKET_FIELDS);
  const socks = await socksOf(batches, types, files);
  const column = (field: Field): Promise<Float64Array> => batches.numbers(socks, field);
  const families = await column(layout.family);
  const socketTypes = await column(layout.type);
  const protocols = await column(layout.protocol);
  const states = await column(layout.state);
  const localPorts = await column(layout.localPort);
  const remotePorts = await column(layout.remotePort);
  const received = await column(layout.received);
  const unsent = await column(layout.unsent);
  const sent = await column(layout.sent);
  const bytesIn = (counts: Float64Array, index: number): number =>
    Math.max(0, (counts[index] ?? 0) | 0);

  return [...families].flatMap((family, index) => {
    if (Number.isNaN(family)) return [];
    const protocol = protocolName(family, socketTypes[index] ?? 0, protocols[index] ?? 0);
    // What waits in a Unix socket is charged to its sender, whose count starts at 1.
    const outgoing = protocol.startsWith('UNIX')
      ? bytesIn(sent, index) - 1
      : bytesIn(unsent, index);
    return {
      protocol,
      state: states[index] ?? 0,
      localPort: localPorts[index] ?? 0,
      remotePort: fromNetworkOrder(remotePorts[index] ?? 0),
      queuedBytes: bytesIn(received, index) + Math.max(0, outgoing),
    };
  });
}
