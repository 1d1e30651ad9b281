// Packets that wait to be sent in a qdisc, the queue in front of a network device.
import { LINKS, QDISCS, type Link, type Qdisc } from '../../../kernel-files/route-netlink';
import { layoutOf } from '../../../kernel-memory/layout';
import { grouped } from '../../../support/grouped';
import { shellQuoted } from '../../../support/printable';
import { sumOf } from '../../../support/units';
import type { Limit } from '../../readings/piles';
import type { Cost } from '../cost';
import type { Found, PileKind } from '../kind';
import { costByLength, costOfPackets, MAKES_PACKETS } from '../packets';
import { mostPacketBytes, PACKET_CACHES } from '../packets';
import { within } from '../sampling';
import type { PileSources } from '../sources';
import { entering, inNamespace, some } from '../words';

const FIELDS = {
  length: 'sk_buff.len',
  truesize: 'sk_buff.truesize',
  control: 'sk_buff.cb',
  queuedLength: 'qdisc_skb_cb.pkt_len',
  device: 'sk_buff.dev',
} as const;

const ROOT = 0xffffffff;
const FEWEST_PACKETS = 100;
const SAMPLE = { most: 8192, fewest: 30, lengthTolerance: 0.1 };
const majorOf = (handle: number): number => handle >>> 16;

/** A queue counts what those below it have. */
function withoutChildren(queue: Qdisc, all: readonly Qdisc[]): Qdisc {
  const isBelow = (other: Qdisc): boolean =>
    other !== queue &&
    other.link === queue.link &&
    other.parent !== ROOT &&
    majorOf(other.parent) === majorOf(queue.handle);
  const below = queue.handle !== 0 || queue.parent === ROOT ? all.filter(isBelow) : [];
  const own = (field: 'packets' | 'bytes'): number =>
    Math.max(0, queue[field] - sumOf(below, (other) => other[field]));
  return { ...queue, packets: own('packets'), bytes: own('bytes') };
}

interface Sample {
  readonly meanLength: number;
  readonly truesizes: number[];
}

/** One for each device. A packet that is in a qdisc has its length noted a second time. */
async function sampleQueued({ kernel, types }: PileSources): Promise<Sample[]> {
  if (!kernel) return [];
  const { batches } = kernel;
  const { length, truesize, device, control, queuedLength } = layoutOf(types, FIELDS);
  const packets = await kernel.sampleOf('skbuff_head_cache', SAMPLE.most);
  const lengths = await batches.numbers(packets, length);
  const truesizes = await batches.numbers(packets, truesize);
  const devices = await batches.pointers(packets, device);
  const offset = control.offset + queuedLength.offset;
  const noted = await batches.numbers(packets, { ...queuedLength, offset });
  const queued = [...packets.keys()].filter((at) => noted[at] && lengths[at] === noted[at]);
  const byDevice = [...grouped(queued, (at) => devices[at]).values()];
  // A queue that sorts its packets keeps its links in place of the device.
  const sorted = byDevice.filter((members) => members.length < SAMPLE.fewest).flat();
  return [...byDevice, sorted]
    .filter((members) => members.length >= SAMPLE.fewest)
    .map((members) => ({
      meanLength: sumOf(members, (at) => lengths[at] ?? 0) / members.length,
      truesizes: members.map((at) => truesizes[at] ?? 0),
    }));
}

function costOf(sources: PileSources, { packets, bytes }: Qdisc, samples: Sample[]): Cost {
  const distance = ({ meanLength }: Sample): number => Math.abs((meanLength * packets) / bytes - 1);
  const [nearest] = samples.toSorted((a, b) => distance(a) - distance(b));
  return nearest && distance(nearest) <= SAMPLE.lengthTolerance
    ? costOfPackets(sources, nearest.truesizes, packets)
    : costByLength(sources, bytes, packets);
}

function limitOf({ kind, limit, packets }: Qdisc, link?: Link): Limit | undefined {
  if (kind === 'pfifo_fast' && link?.queueLength)
    return { name: "the device's txqueuelen", value: link.queueLength, used: packets };
  return limit ? { name: "the queue's limit", value: limit, used: packets } : undefined;
}

export const qdiscBacklog: PileKind = {
  id: 'qdisc-backlog',
  noun: 'packets in queues',
  fields: FIELDS,
  madeBy: MAKES_PACKETS,
  mostBytes: (counters) => mostPacketBytes(counters.cacheBytes(...PACKET_CACHES)),
  async read(sources) {
    const found: Found[] = [];
    let samples: Sample[] | undefined;
    for (const namespace of await sources.namespaces('net')) {
      const all: Qdisc[] = [];
      await sources.eachRoute(namespace, QDISCS, (queue) => queue.packets > 0 && all.push(queue));
      if (sumOf(all, ({ packets }) => packets) < FEWEST_PACKETS) continue;
      const links = new Map<number, Link>();
      await sources.eachRoute(namespace, LINKS, (link) => links.set(link.index, link));
      samples ??= await sampleQueued(sources);
      for (const queue of all.map((each) => withoutChildren(each, all))) {
        const link = links.get(queue.link);
        if (queue.packets === 0 || !link) continue;
        found.push({
          ...{ device: link.name, name: queue.kind, ...within(namespace) },
          count: queue.packets,
          cost: costOf(sources, queue, samples),
          limit: limitOf(queue, link),
        });
      }
    }
    return found;
  },
  describe: (pile) => ({
    lead: `The queue ${pile.name} on ${pile.device}${inNamespace(pile, 'network')} holds ${some(pile, 'packets')}`,
    advice:
      'They come faster than the queue lets them out. Lower its limit with tc, or raise its rate.',
    next: entering(pile, `tc -s qdisc show dev ${shellQuoted(pile.device ?? '')}`),
  }),
};
