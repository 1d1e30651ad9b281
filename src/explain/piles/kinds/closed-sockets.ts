// TCP connections that their programs have closed, and that the kernel is still winding down.
import { parseSocketRow, TCP_STATES, type SocketFacts } from '../../../kernel-files/socket-tables';
import type { Found, PileKind } from '../kind';
import { within } from '../sampling';
import { groupsOfSockets } from '../socket-groups';
import type { Namespace, PileSources } from '../sources';
import { entering, groupsSentence, inNamespace, some } from '../words';

const CACHES = /^tw_sock_TCP(v6)?$/;
const USUAL_BYTES = 272;
const FEWEST_SOCKETS = 500;
// The table is in the order of a hash, so its first rows are as good as any.
const ROWS = { sampled: 5000, most: 50_000 };

function sampleIn(
  sources: PileSources,
  namespace: Namespace,
  table: 'tcp' | 'tcp6',
): SocketFacts[] {
  const sample: SocketFacts[] = [];
  let rows = 0;
  for (const line of sources.linesIn(namespace, `thread-self/net/${table}`)) {
    const row = parseSocketRow(table, line);
    if (row && TCP_STATES[row.state] === 'TIME_WAIT') sample.push(row);
    if (sample.length >= ROWS.sampled || ++rows >= ROWS.most) break;
  }
  return sample;
}

export const closedSockets: PileKind = {
  id: 'closed-sockets',
  noun: 'closed connections',
  // A timer ends each of them within a minute.
  severity: 'info',
  mostBytes: (counters) => counters.cacheBytes(CACHES),
  async read(sources) {
    const found: Found[] = [];
    for (const namespace of await sources.namespaces('net')) {
      const text = (file: string): string => [...sources.linesIn(namespace, file)].join('\n');
      const count = Number(/^TCP: .* tw (\d+)/m.exec(text('thread-self/net/sockstat'))?.[1] ?? 0);
      if (count < FEWEST_SOCKETS) continue;
      const sample = [
        ...sampleIn(sources, namespace, 'tcp'),
        ...sampleIn(sources, namespace, 'tcp6'),
      ];
      const value = Number(text('sys/net/ipv4/tcp_max_tw_buckets'));
      found.push({
        ...{ count, ...within(namespace) },
        cost: sources.cost().objects(CACHES, count, USUAL_BYTES),
        groups: groupsOfSockets(sample, count / sample.length),
        limit: value ? { name: 'net.ipv4.tcp_max_tw_buckets', value } : undefined,
      });
    }
    return found;
  },
  describe: (pile) => ({
    lead: `TCP${inNamespace(pile, 'network')} remembers ${some(pile, 'closed connections')}`,
    evidence: [groupsSentence(pile)],
    advice: 'Each goes after a minute. Programs that reuse their connections make fewer.',
    next: entering(pile, 'ss -tan state time-wait'),
  }),
};
