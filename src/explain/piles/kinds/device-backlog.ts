// Packets that wait in a tun or tap device for the program behind it, such as a VPN or a virtual machine.
import { present } from '../../../kernel-memory/batches';
import { layoutOf } from '../../../kernel-memory/layout';
import { shellQuoted } from '../../../support/printable';
import type { Found, PileKind } from '../kind';
import { costOfPackets, MAKES_PACKETS, mostPacketBytes, PACKET_CACHES } from '../packets';
import { sampleOf } from '../sampling';
import { holderTitle, pidOf, some } from '../words';

const FIELDS = { truesize: 'sk_buff.truesize' } as const;
const TUN_FIELDS = { ring: 'tun_file.tx_ring.queue', length: 'tun_file.tx_ring.size' } as const;
const PACKETS_SAMPLED = 8192;
// A device in another namespace cannot be seen here, so it is looked for only among many packets.
const SHARE_IF_UNSEEN = 1 / 16;

export const deviceBacklog: PileKind = {
  id: 'device-backlog',
  noun: 'packets in tun and tap devices',
  fields: FIELDS,
  madeBy: MAKES_PACKETS,
  mostBytes(counters) {
    const isTun = (name: string): boolean => !!counters.text(`/sys/class/net/${name}/tun_flags`);
    const share = counters.names('/sys/class/net').some(isTun) ? 1 : SHARE_IF_UNSEEN;
    return share * mostPacketBytes(counters.cacheBytes(...PACKET_CACHES));
  },
  async read(sources) {
    const { kernel, types } = sources;
    // No counter has the length of this queue.
    const groups = kernel ? (await sources.openFiles()).filter(({ type }) => type === 'tun') : [];
    if (!kernel || groups.length === 0) return [];
    const { truesize } = layoutOf(types, FIELDS);
    const { ring, length } = layoutOf(await sources.typesOfModule('tun', TUN_FIELDS), TUN_FIELDS);
    const found: Found[] = [];
    for (const { process, descriptors, files = [] } of groups) {
      for (const [index, descriptor] of descriptors.entries()) {
        const offsets = { tableOffset: ring.offset, lengthOffset: length.offset };
        const inFile = { descriptor, file: files[index] ?? 0, ...offsets };
        const slots = await kernel.batches.table({ pid: process.pid, inFile });
        const packets = present(slots);
        const sizes = await kernel.batches.numbers(sampleOf(packets, PACKETS_SAMPLED), truesize);
        const truesizes = [...sizes].filter((bytes) => bytes > 0);
        if (truesizes.length === 0) continue;
        found.push({
          process,
          device: /^iff:\t(.+)/m.exec(
            sources.text(`/proc/${process.pid}/fdinfo/${descriptor}`),
          )?.[1],
          count: packets.length,
          cost: costOfPackets(sources, truesizes, packets.length),
          limit: { name: "the device's txqueuelen", value: slots.length, used: packets.length },
        });
      }
    }
    return found;
  },
  describe: (pile) => ({
    lead: `The device ${pile.device ?? 'tun'} holds ${some(pile, 'packets')}`,
    advice: `They wait for ${holderTitle(pile)} to read them. See whether it is stopped or too slow, or lower the limit with ip link.`,
    next: `nsenter --net=/proc/${pidOf(pile)}/ns/net ip -s link show ${shellQuoted(pile.device ?? 'type tun')}`,
  }),
};
