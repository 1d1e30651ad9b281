// The protocol, state and ports of the sockets behind open files.
import { protocolName, type SocketFacts } from '../kernel-files/socket-tables';
import type { Addresses, Batches } from './batches';
import { layoutOf, type KernelTypes } from './layout';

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
  const { socket, sock, namespace, ...fields } = layoutOf(types, SOCKET_FIELDS);
  const columns = await batches.numberColumns(await socksOf(batches, types, files), fields);
  return [...columns.family].flatMap((family, index) => {
    if (Number.isNaN(family)) return [];
    const valueOf = (name: keyof typeof fields): number => columns[name][index] ?? 0;
    // The counts of bytes are signed.
    const bytesIn = (name: keyof typeof fields): number => Math.max(0, valueOf(name) | 0);
    const protocol = protocolName(family, valueOf('type'), valueOf('protocol'));
    // What waits in a Unix socket is charged to its sender, whose count starts at 1.
    const outgoing = protocol.startsWith('UNIX') ? bytesIn('sent') - 1 : bytesIn('unsent');
    return {
      protocol,
      state: valueOf('state'),
      localPort: valueOf('localPort'),
      remotePort: fromNetworkOrder(valueOf('remotePort')),
      queuedBytes: bytesIn('received') + Math.max(0, outgoing),
    };
  });
}
