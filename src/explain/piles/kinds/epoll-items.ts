// The descriptors that programs have asked epoll to watch.
import { present } from '../../../kernel-memory/batches';
import { layoutOf } from '../../../kernel-memory/layout';
import { paced } from '../../../support/pacing';
import type { Found, PileKind } from '../kind';
import type { FileGroup, PileSources } from '../sources';
import { holderTitle, pidOf, some } from '../words';

const FIELDS = {
  poller: 'file.private_data',
  root: 'eventpoll.rbr.rb_root.rb_node',
  left: 'rb_node.rb_left',
  right: 'rb_node.rb_right',
} as const;

// A balanced tree of this depth is larger than any memory, so a deeper one has changed under the reader.
const MOST_LEVELS = 64;
const MOST_ITEMS = 2 ** 24;

/** An item's fdinfo takes the kernel 80 bytes and a lock, so the tree is counted where that can be done. */
async function countItems(sources: PileSources, group: FileGroup): Promise<number> {
  const { kernel, types } = sources;
  let count = 0;
  if (!kernel || !group.files) {
    sources.requireRoomToList('eventpoll_epi');
    for (const descriptor of group.descriptors)
      await paced(sources.lines(`/proc/${group.process.pid}/fdinfo/${descriptor}`), (line) => {
        if (line.startsWith('tfd:')) count++;
      });
    return count * (group.weight ?? 1);
  }
  const { batches } = kernel;
  const { poller, root, left, right } = layoutOf(types, FIELDS);
  let nodes = present(await batches.pointers(await batches.pointers(group.files, poller), root));
  for (let level = 0; nodes.length > 0 && level < MOST_LEVELS && count < MOST_ITEMS; level++) {
    count += nodes.length;
    const below = await batches.pointerColumns(nodes, { left, right });
    const children = new Float64Array(2 * nodes.length);
    children.set(below.left);
    children.set(below.right, nodes.length);
    nodes = present(children);
  }
  return count;
}

export const epollItems: PileKind = {
  id: 'epoll-items',
  noun: 'epoll items',
  fields: FIELDS,
  madeBy: /epoll_ctl|ep_insert/,
  comesWith: ['sockets', 'open-files'],
  objectBytes: 200,
  mostBytes: (counters) => 2 * counters.cacheBytes('eventpoll_epi'),
  async read(sources) {
    const limit = sources.setting('fs.epoll.max_user_watches');
    const found: Found[] = [];
    for (const group of (await sources.openFiles()).filter(({ type }) => type === 'eventpoll')) {
      const count = await countItems(sources, group);
      const cost = sources.cost().objects('eventpoll_epi', count, 128);
      found.push({
        process: group.process,
        count,
        cost: cost.objects('eventpoll_pwq', count, 64),
        limit,
      });
    }
    return found;
  },
  describe: (pile) => ({
    lead: `${holderTitle(pile)} holds ${some(pile, 'epoll items')}`,
    advice:
      'Each is a descriptor that it has asked epoll to watch. They go when the program removes them, or is restarted.',
    next: `ls -l /proc/${pidOf(pile)}/fd | grep eventpoll`,
  }),
};
