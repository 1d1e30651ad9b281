// The lists of devices, queues and neighbours that the kernel gives over netlink: rtnetlink(7).

const HEADER_BYTES = 16;
const ATTRIBUTE_HEADER_BYTES = 4;
const ATTRIBUTE_TYPE_MASK = 0x3fff;
const REQUEST_A_DUMP = 0x301;
export const MESSAGE = { error: 2, done: 3 };

const aligned = (bytes: number): number => (bytes + 3) & ~3;

/** One kind of list. Its messages start with a struct of `fixedBytes`, and attributes follow. */
export interface RouteList<Row> {
  readonly request: number;
  readonly fixedBytes: number;
  parse(message: Buffer): Row;
}

export function requestFor({ request, fixedBytes }: RouteList<unknown>): Buffer {
  const bytes = Buffer.alloc(HEADER_BYTES + fixedBytes);
  bytes.writeUInt32LE(bytes.length, 0);
  bytes.writeUInt16LE(request, 4);
  bytes.writeUInt16LE(REQUEST_A_DUMP, 6);
  return bytes;
}

export function* messagesIn(datagram: Buffer): Generator<{ type: number; body: Buffer }> {
  for (let at = 0; at + HEADER_BYTES <= datagram.length;) {
    const length = Math.max(HEADER_BYTES, datagram.readUInt32LE(at));
    const body = datagram.subarray(at + HEADER_BYTES, at + length);
    yield { type: datagram.readUInt16LE(at + 4), body };
    at += aligned(length);
  }
}

function attribute(bytes: Buffer | undefined, wanted: number, from = 0): Buffer | undefined {
  for (let at = from; bytes && at + ATTRIBUTE_HEADER_BYTES <= bytes.length;) {
    const length = Math.max(ATTRIBUTE_HEADER_BYTES, bytes.readUInt16LE(at));
    if ((bytes.readUInt16LE(at + 2) & ATTRIBUTE_TYPE_MASK) === wanted)
      return bytes.subarray(at + ATTRIBUTE_HEADER_BYTES, at + length);
    at += aligned(length);
  }
  return undefined;
}

const textOf = (bytes?: Buffer): string => bytes?.toString().replace(/\0.*/s, '') ?? '';
const numberIn = (bytes?: Buffer, at = 0): number | undefined =>
  bytes && at + 4 <= bytes.length ? bytes.readUInt32LE(at) : undefined;

export interface Link {
  readonly index: number;
  readonly name: string;
  /** Such as veth. A real device has none. */
  readonly kind: string;
  readonly queueLength?: number;
}

const IFLA = { name: 3, queueLength: 13, info: 18, kindInInfo: 1 };

export const LINKS: RouteList<Link> = {
  request: 18,
  fixedBytes: 16,
  parse(message) {
    const own = (type: number): Buffer | undefined => attribute(message, type, this.fixedBytes);
    return {
      index: message.readInt32LE(4),
      name: textOf(own(IFLA.name)),
      kind: textOf(attribute(own(IFLA.info), IFLA.kindInInfo)),
      queueLength: numberIn(own(IFLA.queueLength)),
    };
  },
};

export interface Qdisc {
  readonly link: number;
  readonly handle: number;
  readonly parent: number;
  readonly kind: string;
  /** With those in the queues below it. */
  readonly packets: number;
  /** Their lengths on the wire. */
  readonly bytes: number;
  /** In packets, for the kinds that have such a limit. */
  readonly limit?: number;
}

const TCA = { kind: 1, options: 2, statistics: 7, queueInStatistics: 3 };
const LIMIT_IN_OPTIONS: Readonly<Record<string, (options?: Buffer) => number | undefined>> = {
  pfifo: (options) => numberIn(options),
  pfifo_head_drop: (options) => numberIn(options),
  netem: (options) => numberIn(options, 4),
  sfq: (options) => numberIn(options, 8),
  fq: (options) => numberIn(attribute(options, 1)),
  fq_codel: (options) => numberIn(attribute(options, 2)),
  codel: (options) => numberIn(attribute(options, 2)),
};

export const QDISCS: RouteList<Qdisc> = {
  request: 38,
  fixedBytes: 20,
  parse(message) {
    const own = (type: number): Buffer | undefined => attribute(message, type, this.fixedBytes);
    const kind = textOf(own(TCA.kind));
    const queue = attribute(own(TCA.statistics), TCA.queueInStatistics);
    return {
      link: message.readInt32LE(4),
      handle: message.readUInt32LE(8),
      parent: message.readUInt32LE(12),
      kind,
      packets: numberIn(queue) ?? 0,
      bytes: numberIn(queue, 4) ?? 0,
      limit: LIMIT_IN_OPTIONS[kind]?.(own(TCA.options)),
    };
  },
};

export interface Neighbour {
  readonly family: number;
  readonly link: number;
}

export const NEIGHBOURS: RouteList<Neighbour> = {
  request: 30,
  fixedBytes: 12,
  parse: (message) => ({ family: message.readUInt8(0), link: message.readInt32LE(4) }),
};
