// Network namespaces, by the processes, descriptors, sockets or bind mounts that keep them.
import { LINKS } from '../../../kernel-files/route-netlink';
import { grouped } from '../../../support/grouped';
import { pileKey } from '../../readings/piles';
import { cachesNamed, type Cost } from '../cost';
import type { Found, PileKind } from '../kind';
import { describeNamespaces } from '../namespace-holders';
import { sampleOf } from '../sampling';
import type { Namespace, PileCounters, PileSources } from '../sources';

// A namespace is hundreds of small objects, most of them behind its files in /proc/sys/net. These
// figures are fitted to measurements, which docs/internals/account.md describes.
const BYTES = { fixed: 66_000, perSetting: 260, perDevice: 18_000, perPeer: 47_000 };
const BYTES_PER_CPU = { fixed: 3200, perDevice: 500 };
// For a namespace that cannot be entered.
const USUAL_SETTINGS = { always: 530, ofConntrack: 50 };
const CACHES =
  /^(kmalloc-.*|kernfs_node_cache|proc_dir_entry|sock_inode_cache|net_namespace|RAW(v6)?|UDP|TCP)$/;
const MOST_SHARE_OF_ONE_CACHE = 0.3;
// With a veth and a few tunnels.
const MOST_BYTES_EACH = 500_000;
const FEWEST_FILES_IN_PROC = 30;
const FEWEST_LOOKED_INTO = 4;

/** The records of namespaces that have ended stay until another ends, but their files in /proc go at once. */
export function mostNetworkNamespaces(counters: PileCounters): number {
  const countIn = (name: string): number =>
    cachesNamed(counters.readings, name)[0]?.objects ?? counters.cacheBytes(name);
  return Math.min(countIn('net_namespace'), countIn('proc_dir_entry') / FEWEST_FILES_IN_PROC);
}

function usualSettings(counters: PileCounters): number {
  const hasConntrack = counters.setting('net.netfilter.nf_conntrack_max') !== undefined;
  return USUAL_SETTINGS.always + (hasConntrack ? USUAL_SETTINGS.ofConntrack : 0);
}

async function costOf(sources: PileSources, namespace: Namespace, count: number): Promise<Cost> {
  let devices = 0;
  let peers = 0;
  await sources.eachRoute(namespace, LINKS, ({ name, kind }) => {
    if (name !== 'lo') devices++;
    // The other end of a veth is in another namespace, and goes with this one.
    if (kind === 'veth') peers++;
  });
  const settings = sources.countNetworkSettings(namespace) ?? usualSettings(sources);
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
  mostBytes: (counters) => MOST_BYTES_EACH * mostNetworkNamespaces(counters),
  async read(sources) {
    const [own, ...others] = await sources.namespaces('net');
    if (!own) return [];
    // Those of holders that have few, such as pods, are taken to be like the first of them.
    let ofLoners: Promise<Cost> | undefined;
    const limit = sources.setting('user.max_net_namespaces');
    const byHolder = [...grouped(others, ({ holder }) => pileKey('', holder)).values()];
    const found: Found[] = [];
    for (const members of byHolder) {
      const each = sources.cost();
      if (members.length >= FEWEST_LOOKED_INTO) {
        for (const namespace of sampleOf(members, FEWEST_LOOKED_INTO))
          each.add(await costOf(sources, namespace, 1 / FEWEST_LOOKED_INTO));
      } else each.add(await (ofLoners ??= costOf(sources, members[0] ?? own, 1)));
      for (const { holder } of members) found.push({ ...holder, count: 1, cost: each, limit });
    }
    return found;
  },
  describe: (pile) => describeNamespaces(pile, 'net', 'network namespaces'),
};
