// The state and ports of sockets, from the tables in /proc/net.
import { parseSocketRow, SOCKET_TABLES, TCP_STATES } from '../../../kernel-files/socket-tables';
import type { SocketFacts, SocketTable } from '../../../kernel-files/socket-tables';
import { paced } from '../../../support/pacing';
import { cachesNamed } from '../../piles/cost';
import { sampleOf } from '../../piles/sampling';
import type { PileSources } from '../../piles/sources';
import type { GroupInProc } from './files-in-proc';

// The kernel takes microseconds to print a row. A table is in the order of a hash, so its start is a fair sample.
const MOST_ROWS = 100_000;
// A queue's length is in bytes of data, and even one byte needs a buffer.
const SMALLEST_BUFFER_BYTES = 1024;

interface Rows {
  readonly byInode: ReadonlyMap<number, SocketFacts>;
  readonly isWhole: boolean;
}

export class SocketsInProc {
  private readonly byNamespace = new Map<string | undefined, Promise<Rows>>();

  constructor(
    private readonly host: Pick<PileSources, 'lines' | 'readings'>,
    private readonly namespaceOf: (pid: number) => string | undefined,
  ) {}

  async in({ process: { pid }, links }: GroupInProc, most: number): Promise<SocketFacts[]> {
    const inodes = links.flatMap((link) => /^socket:\[(\d+)\]$/.exec(link)?.[1] ?? []).map(Number);
    // A cache that is merged with others may be large because of those.
    const caches = cachesNamed(this.host.readings, /^(TCP|UDP)(v6)?$/);
    const protocol = caches.find(({ aliases }) => !aliases?.length)?.name ?? 'TCP';
    const unknown = { protocol, state: 0, localPort: 0, remotePort: 0, queuedBytes: 0 };
    if (inodes.length === 0) return [unknown];

    const namespace = this.namespaceOf(pid);
    if (!this.byNamespace.has(namespace)) this.byNamespace.set(namespace, this.read(pid));
    const { byInode, isWhole } = (await this.byNamespace.get(namespace)) ?? {};
    // The tables leave out a socket that has no address yet.
    const unlisted = isWhole ? { ...unknown, state: TCP_STATES.indexOf('CLOSE') } : [];
    const found = sampleOf(inodes, most).flatMap((inode) => byInode?.get(inode) ?? unlisted);
    return found.length > 0 ? found : [unknown];
  }

  private async read(pid: number): Promise<Rows> {
    const byInode = new Map<number, SocketFacts>();
    let isWhole = true;
    for (const table of Object.keys(SOCKET_TABLES) as SocketTable[]) {
      const lines = this.host.lines(`/proc/${pid}/net/${table}`);
      function* firstRows(): Generator<string> {
        let rows = 0;
        for (const line of lines) {
          if (++rows > MOST_ROWS) return void (isWhole = false);
          yield line;
        }
      }
      await paced(firstRows(), (line) => {
        const row = parseSocketRow(table, line);
        const queuedBytes = row?.queuedBytes ? Math.max(SMALLEST_BUFFER_BYTES, row.queuedBytes) : 0;
        if (row?.inode) byInode.set(row.inode, { ...row, queuedBytes });
      });
    }
    return { byInode, isWhole };
  }
}
