// Messages that wait in POSIX queues.
import { formatCount } from '../../../support/units';
import type { Found, PileKind } from '../kind';
import { costOfMessages, mostMessageBytes } from '../message-cost';
import { within } from '../sampling';
import { entering, inNamespace, some } from '../words';

export const posixMessages: PileKind = {
  id: 'posix-messages',
  noun: 'POSIX messages',
  madeBy: /mq_timedsend/,
  mostBytes: mostMessageBytes,
  async read(sources) {
    const found: Found[] = [];
    for (const namespace of await sources.namespaces('ipc')) {
      for (const queue of sources.posixQueuesIn(namespace).filter(({ messages }) => messages > 0)) {
        const { name, messages: count, mostMessages: value = 0 } = queue;
        found.push({
          ...{ count, cost: costOfMessages(sources, queue), ...within(namespace) },
          file: `/${name}`,
          groups: [{ name: 'queues', count: 1 }],
          limit: { name: "the queue's mq_maxmsg", value, used: count },
        });
      }
    }
    return found;
  },
  describe(pile) {
    const { groups: [{ count: queues } = { count: 1 }] = [], file } = pile;
    const one = file ? `The POSIX queue ${file}` : 'A POSIX queue';
    const subject = queues > 1 ? `A set of ${formatCount(queues)} POSIX queues` : one;
    return {
      lead: `${subject}${inNamespace(pile, 'IPC')} holds ${some(pile, 'messages')}`,
      evidence: [queues > 1 && file && `The largest is ${file}.`],
      advice:
        "Nothing has received them, and a queue outlives its programs. Start the receiver, or delete the queue's file.",
      // That folder shows the queues of the namespace that mounted it, so it is mounted anew.
      next: entering(pile, "unshare -m sh -c 'mount -t mqueue none /mnt && grep -r QSIZE /mnt'"),
    };
  },
};
