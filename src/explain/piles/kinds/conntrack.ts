// The table in which the firewall and NAT remember each connection.
import type { Found, PileKind } from '../kind';
import { layoutOf } from '../../../kernel-memory/layout';
import { present } from '../../../kernel-memory/batches';
import type { PileSources } from '../sources';
import { within } from '../sampling';
import { entering, inNamespace, some } from '../words';

const LIMIT = 'net.netfilter.nf_conntrack_max';
const USUAL_BYTES = 256;
// NAT, accounting and the like add a second object to an entry.
const EXTENSION_BYTES = 128;
const EXTENDING = ['acct', 'timestamp'];

const MODULE_FIELDS = { extension: 'nf_conn.ext' } as const;
const ENTRIES_SAMPLED = 4096;

async function shareExtended(sources: PileSources): Promise<number | undefined> {
  const { kernel } = sources;
  const entries = (await kernel?.sampleOf('nf_conntrack', ENTRIES_SAMPLED)) ?? [];
  if (!kernel || entries.length === 0) return undefined;
  const types = await sources.typesOfModule('nf_conntrack', MODULE_FIELDS);
  if (types.size === 0) return undefined;
  const { extension } = layoutOf(types, MODULE_FIELDS);
  return present(await kernel.batches.pointers(entries, extension)).length / entries.length;
}

export const conntrack: PileKind = {
  id: 'conntrack',
  noun: 'conntrack entries',
  madeBy: /nf_conntrack_in|init_conntrack/,
  comesWith: ['sockets', 'closed-sockets'],
  hasHostLimit: true,
  objectBytes: 256,
  mostBytes: (counters) => (counters.setting(LIMIT) ? 2 * counters.cacheBytes('nf_conntrack') : 0),
  async read(sources) {
    const found: Found[] = [];
    const sampled = await shareExtended(sources);
    for (const namespace of await sources.namespaces('net')) {
      const setting = (name: string): number =>
        Number([...sources.linesIn(namespace, `sys/net/netfilter/nf_conntrack_${name}`)][0] ?? 0);
      const count = setting('count');
      if (count === 0) continue;
      const cost = sources.cost().objects('nf_conntrack', count, USUAL_BYTES);
      const extended = sampled ?? Number(EXTENDING.some((name) => setting(name) === 1));
      cost.kmalloc(EXTENSION_BYTES, extended * count);
      found.push({ count, cost, limit: sources.setting(LIMIT), ...within(namespace) });
    }
    return found;
  },
  describe: (pile) => ({
    lead: `The firewall's table of connections (conntrack)${inNamespace(pile, 'network')} holds ${some(pile, 'entries')}`,
    advice:
      'Each goes some time after its last packet, and a full table drops new connections. Shorten the timeouts, or find what opens so many.',
    next: entering(pile, "sysctl -ar 'nf_conntrack_(count|max|.*timeout)'"),
  }),
};
