// Messages that wait in System V queues.
import { parseSysvQueue } from '../../../kernel-files/message-queues';
import { formatCount } from '../../../support/units';
import type { Found, PileKind } from '../kind';
import { costOfMessages, mostMessageBytes } from '../message-cost';
import { within } from '../sampling';
import { entering, holderTitle, inNamespace, some } from '../words';

export const sysvMessages: PileKind = {
  id: 'sysv-messages',
  noun: 'System V messages',
  madeBy: /do_msgsnd/,
  mostBytes: mostMessageBytes,
  async read(sources) {
    const byPid = new Map(sources.readings.processes?.map((process) => [process.pid, process]));
    const found: Found[] = [];
    for (const namespace of await sources.namespaces('ipc')) {
      const queues = [...sources.linesIn(namespace, 'sysvipc/msg')].flatMap(
        (line) => parseSysvQueue(line) ?? [],
      );
      const [most] = queues.length > 0 ? sources.linesIn(namespace, 'sys/kernel/msgmni') : [];
      const limit = { name: 'kernel.msgmni, on queues', value: Number(most), used: queues.length };
      for (const queue of queues.filter(({ messages }) => messages > 0))
        found.push({
          ...{ process: byPid.get(queue.lastSender), ...within(namespace) },
          count: queue.messages,
          cost: costOfMessages(sources, queue),
          groups: [{ name: 'queues', count: 1 }],
          limit: most ? limit : undefined,
        });
    }
    return found;
  },
  describe(pile) {
    const { groups: [queues] = [], process } = pile;
    const { count = 1 } = queues ?? {};
    const subject =
      count > 1 ? `A set of ${formatCount(count)} System V queues` : 'A System V queue';
    return {
      lead: `${subject}${inNamespace(pile, 'IPC')} holds ${some(pile, 'messages')}`,
      evidence: [process && `${holderTitle(pile)} sent the last of them.`],
      advice:
        'Nothing has received them, and a queue outlives its programs. Start the receiver, or remove the queue with ipcrm. kernel.msgmnb limits the bytes in each.',
      next: entering(pile, 'ipcs -q'),
    };
  },
};
