// /proc/net/tcp, udp and unix, which have a row for each socket.

export interface SocketFacts {
  /** As /proc/net/protocols has it. That is also the name of its slab cache, if it has one. */
  readonly protocol: string;
  readonly state: number;
  readonly localPort: number;
  readonly remotePort: number;
  /** What waits in it, unread or unsent. */
  readonly queuedBytes: number;
}

export const SOCKET_TABLES = {
  tcp: 'TCP',
  tcp6: 'TCPv6',
  udp: 'UDP',
  udp6: 'UDPv6',
  unix: 'UNIX',
} as const;
export type SocketTable = keyof typeof SOCKET_TABLES;

/** By their numbers. */
export const TCP_STATES = [
  ...['', 'ESTABLISHED', 'SYN_SENT', 'SYN_RECV', 'FIN_WAIT1', 'FIN_WAIT2', 'TIME_WAIT', 'CLOSE'],
  ...['CLOSE_WAIT', 'LAST_ACK', 'LISTEN', 'CLOSING'],
];

export const FAMILY = { unix: 1, inet: 2, inet6: 10, netlink: 16, packet: 17 };
const TYPE = { stream: 1, raw: 3 };
const IP_PROTOCOLS: Readonly<Record<number, string>> = { 6: 'TCP', 17: 'UDP', 132: 'SCTP' };

export function protocolName(family: number, type: number, protocol: number): string {
  if (family === FAMILY.unix) return type === TYPE.stream ? 'UNIX-STREAM' : 'UNIX';
  if (family === FAMILY.netlink) return 'NETLINK';
  if (family === FAMILY.packet) return 'PACKET';
  const isIp = family === FAMILY.inet || family === FAMILY.inet6;
  const name = isIp && (type === TYPE.raw ? 'RAW' : IP_PROTOCOLS[protocol]);
  return name ? `${name}${family === FAMILY.inet6 ? 'v6' : ''}` : 'other';
}

// The two ports, the state, the bytes to send and those received, and four columns later the inode.
const IP_ROW = /^ *\d+: \w+:(\w{4}) \w+:(\w{4}) (\w\w) (\w{8}):(\w{8}) \S+ \S+ +\d+ +\d+ (\d+)/;
const UNIX_ROW = /^\w+: \w+ \w+ \w+ (\w{4}) \w\w +(\d+)/;

/** The inode is 0 for a socket that no file has. `queuedBytes` is without what the kernel adds. */
export function parseSocketRow(
  table: SocketTable,
  line: string,
): (SocketFacts & { readonly inode: number }) | undefined {
  const hex = (digits = '0'): number => parseInt(digits, 16);
  if (table === 'unix') {
    const [row, type, inode] = UNIX_ROW.exec(line) ?? [];
    if (!row) return undefined;
    const protocol = protocolName(FAMILY.unix, hex(type), 0);
    return {
      protocol,
      inode: Number(inode),
      state: 0,
      localPort: 0,
      remotePort: 0,
      queuedBytes: 0,
    };
  }
  const [row, local, remote, state, unsent, unread, inode] = IP_ROW.exec(line) ?? [];
  if (!row) return undefined;
  // A listener's queue holds connections, and not bytes.
  const isListening = TCP_STATES[hex(state)] === 'LISTEN';
  return {
    protocol: SOCKET_TABLES[table],
    inode: Number(inode),
    state: hex(state),
    localPort: hex(local),
    remotePort: hex(remote),
    queuedBytes: isListening ? 0 : hex(unsent) + hex(unread),
  };
}
