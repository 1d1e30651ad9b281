// What packets cost. Each has a descriptor, and a head that is rounded up to a size of kmalloc.
import { cachesNamed, kmallocBytes, type Cost } from './cost';
import { tally } from './sampling';
import type { PileSources } from './sources';

export const PACKET_CACHES = ['skbuff_head_cache', 'skbuff_fclone_cache'];
/** The functions through which packets are sent or arrive. */
export const MAKES_PACKETS = /sendmsg|sendto|sock_write_iter|net_rx_action|napi|tun_get_user/;
// A packet that the kernel has put together from several can have 64 KiB for its one descriptor.
const MOST_BYTES_PER_DESCRIPTOR_BYTE = 256;
const DESCRIPTOR_BYTES = 256;
// The room before a packet, and the record of its fragments after it.
const HEAD_OVERHEAD_BYTES = 64 + 320;
const LARGEST_HEAD_BYTES = 8192;

export const mostPacketBytes = (descriptorBytes: number): number =>
  MOST_BYTES_PER_DESCRIPTOR_BYTE * descriptorBytes;

/** `truesizes` are of a sample of the packets. The kernel keeps that figure for what one takes. */
export function costOfPackets(sources: PileSources, truesizes: number[], count: number): Cost {
  const cost = sources.cost();
  const [smallHeads] = cachesNamed(sources.readings, 'skbuff_small_head');
  for (const [truesize, inSample] of tally(truesizes)) {
    const packets = (count * inSample) / truesizes.length;
    const head = truesize - DESCRIPTOR_BYTES;
    const isKmalloc = head === kmallocBytes(head) && head <= LARGEST_HEAD_BYTES;
    if (head === smallHeads?.objectBytes) cost.objects('skbuff_small_head', packets, head);
    else if (isKmalloc) cost.kmalloc(head, packets);
    else cost.buffers(head * packets);
    cost.objects('skbuff_head_cache', packets, DESCRIPTOR_BYTES);
  }
  return cost;
}

/** Without a sample, each is taken to have the mean length. */
export function costByLength(sources: PileSources, wireBytes: number, count: number): Cost {
  const wanted = wireBytes / count + HEAD_OVERHEAD_BYTES;
  const [smallHeads] = cachesNamed(sources.readings, 'skbuff_small_head');
  const rounded = wanted <= LARGEST_HEAD_BYTES ? kmallocBytes(wanted) : wanted;
  const head = smallHeads && wanted <= smallHeads.objectBytes ? smallHeads.objectBytes : rounded;
  return Object.assign(sources.cost(), { isRough: true }).buffers(
    count * (DESCRIPTOR_BYTES + head),
  );
}
