// What waits in each TCP and UDP socket, for where the census cannot measure it.
import type { ProcessUse } from '../../../kernel-files/counters';
import { parseSocketRow } from '../../../kernel-files/socket-tables';
import { paced } from '../../../support/pacing';
import { linesAt, type HostFiles } from '../../../host/host-files';
import { onePerNamespace } from './process-use';

export interface SocketQueue {
  readonly bytes: number;
  readonly isTcp: boolean;
}

/** By the socket's inode. Empty sockets are left out. */
export async function readSocketQueues(
  files: HostFiles,
  processes: readonly ProcessUse[],
): Promise<Map<number, SocketQueue>> {
  const queues = new Map<number, SocketQueue>();
  for (const process of await onePerNamespace(files, 'net', processes)) {
    for (const protocol of ['tcp', 'tcp6', 'udp', 'udp6'] as const) {
      const note = (line: string): void => {
        const { inode = 0, queuedBytes: bytes = 0 } = parseSocketRow(protocol, line) ?? {};
        if (bytes > 0) queues.set(inode, { bytes, isTcp: protocol.startsWith('tcp') });
      };
      const file = `/proc/${process?.pid ?? 'self'}/net/${protocol}`;
      // IPv6 may be off, and another process may have ended.
      if (process || protocol.endsWith('6'))
        await paced(linesAt(files.path(file)), note).catch(() => undefined);
      else await files.eachLine(file, `${protocol.toUpperCase()} sockets by process`, note);
    }
  }
  return queues;
}
