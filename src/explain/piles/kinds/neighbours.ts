// The tables of neighbours (ARP and its IPv6 counterpart), with an entry for each nearby address.
import { LINKS, NEIGHBOURS } from '../../../kernel-files/route-netlink';
import { FAMILY } from '../../../kernel-files/socket-tables';
import { shellQuoted } from '../../../support/printable';
import { sumOf } from '../../../support/units';
import type { Found, PileKind } from '../kind';
import { within } from '../sampling';
import type { PileCounters } from '../sources';
import { entering, inNamespace, some } from '../words';

const TABLES = [
  { name: 'IPv4', family: FAMILY.inet, statistics: 'arp_cache' },
  { name: 'IPv6', family: FAMILY.inet6, statistics: 'ndisc_cache' },
] as const;
const ENTRY_BYTES = 512;
// The rest is not worth a look into every other namespace.
const NEARLY_ALL = 0.99;

/** Every namespace has its entries in the one table, which has one limit. */
function entriesIn(counters: PileCounters, { statistics }: (typeof TABLES)[number]): number {
  const [, row = '0'] = counters.text(`/proc/net/stat/${statistics}`).split('\n');
  return parseInt(row, 16) || 0;
}

export const neighbours: PileKind = {
  id: 'neighbours',
  noun: 'neighbour entries',
  madeBy: /neigh_create|neigh_alloc/,
  hasHostLimit: true,
  objectBytes: 512,
  mostBytes: (counters) => ENTRY_BYTES * sumOf(TABLES, (table) => entriesIn(counters, table)),
  async read(sources) {
    const found: Found[] = [];
    const all = sumOf(TABLES, (table) => entriesIn(sources, table));
    for (const namespace of await sources.namespaces('net')) {
      if (sumOf(found, ({ count }) => count) >= NEARLY_ALL * all) break;
      const byLink = new Map(TABLES.map(({ family }) => [family, new Map<number, number>()]));
      await sources.eachRoute(namespace, NEIGHBOURS, ({ family, link }) => {
        const counts = byLink.get(family);
        counts?.set(link, (counts.get(link) ?? 0) + 1);
      });
      if ([...byLink.values()].every(({ size }) => size === 0)) continue;
      const devices = new Map<number, string>();
      await sources.eachRoute(namespace, LINKS, ({ index, name }) => devices.set(index, name));
      for (const table of TABLES) {
        const setting = sources.setting(`net.${table.name.toLowerCase()}.neigh.default.gc_thresh3`);
        const limit = setting && { ...setting, used: entriesIn(sources, table) };
        for (const [link, count] of byLink.get(table.family) ?? []) {
          const cost = sources.cost().kmalloc(ENTRY_BYTES, count);
          const holder = { device: devices.get(link), name: table.name, ...within(namespace) };
          found.push({ ...holder, count, cost, limit });
        }
      }
    }
    return found;
  },
  describe: (pile) => ({
    lead: `The table of ${pile.name} neighbours on ${pile.device ?? 'a device'}${inNamespace(pile, 'network')} holds ${some(pile, 'entries')}`,
    advice:
      'There is one for each nearby address that has been used. The kernel removes none until it has more than gc_thresh1, so lower that.',
    next: entering(
      pile,
      `ip neigh show nud all${pile.device ? ` dev ${shellQuoted(pile.device)}` : ''}`,
    ),
  }),
};
