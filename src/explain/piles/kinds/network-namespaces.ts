// Network namespaces, by the processes, descriptors, sockets or bind mounts that keep them.
import { LINKS } from '../../../kernel-files/route-netlink';
import { grouped } from '../../../support/grouped';
import { pileKey } from '../../readings/piles';
import type { Cost } from '../cost';
import type { Found, PileKind } from '../kind';
import { describeNamespaces } from '../namespace-holders';
import { sampleOf } from '../sampling';
import type { Namespace, PileSources } from '../sources';

// A namespace is hundreds of small objects, most of them behind its files in /proc/sys/net. These
// figures are fitted to measurements, which docs/internals/account.md describes.
const BYTES = { fixed: 72_000, perSetting: 260, perDevice: 18_000, perPeer: 47_000 };
const BYTES_PER_CPU = { fixed: 3200, perDevice: 500 };
const USUAL_SETTINGS = 540;
const CACHES =
  /^(kmalloc-.*|kernfs_node_cache|proc_dir_entry|sock_inode_cache|net_namespace|RAW(v6)?|UDP|TCP)$/;
const MOST_SHARE_OF_ONE_CACHE = 0.3;
const MOST_BYTES_PER_NAMESPACE_BYTE = 100;
const NAMESPACES_SAMPLED = 8;

async function costOf(sources: PileSources, namespace: Namespace, count: number): Promise<Cost> {
  let devices = 0;
  let peers = 0;
  await sources.eachRoute(namespace, LINKS, ({ name, kind }) => {
    if (name !== 'lo') devices++;
    // The other end of a veth is in another namespace, and goes with this one.
    if (kind === 'veth') peers++;
  });
  const settings = sources.countNetworkSettings(namespace) ?? USUAL_SETTINGS;
  const { fixed, perSetting, perDevice, perPeer } = BYTES;
  const inSlab = fixed + perSetting * settings + perDevice * devices + perPeer * peers;
  return sources
    .cost()
    .among(CACHES, inSlab * count, MOST_SHARE_OF_ONE_CACHE)
    .percpu(BYTES_PER_CPU.fixed + BYTES_PER_CPU.perDevice * (devices + peers), count);
}

export const networkNamespaces: PileKind = {
  id: 'network-namespaces',
  noun: 'network namespaces',
  madeBy: /copy_net_ns|setup_net|veth_newlink/,
  mostBytes: (counters) => MOST_BYTES_PER_NAMESPACE_BYTE * counters.cacheBytes('net_namespace'),
  async read(sources) {
    const [, ...others] = await sources.namespaces('net');
    const limit = sources.setting('user.max_net_namespaces');
    const byHolder = [...grouped(others, ({ holder }) => pileKey('', holder)).values()];
    const found: Found[] = [];
    for (const members of byHolder) {
      const sample = members.length > 1 ? sampleOf(members, NAMESPACES_SAMPLED) : [];
      const each = sources.cost();
      // One that its holder has alone is no pile, and is not worth a look inside.
      for (const namespace of sample.length > 0 ? sample : [{ id: '', holder: {} }])
        each.add(await costOf(sources, namespace, 1 / Math.max(1, sample.length)));
      for (const { holder } of members) found.push({ ...holder, count: 1, cost: each, limit });
    }
    return found;
  },
  describe: (pile) => describeNamespaces(pile, 'net', 'network namespaces'),
};
