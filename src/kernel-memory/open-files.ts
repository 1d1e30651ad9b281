// Open files, and the two places besides a descriptor that can keep one: an io_uring and a message.
import { present, type Addresses, type Batches } from './batches';
import { layoutOf, type KernelTypes } from './layout';
import { NULL, withoutFlags, type Address } from './memory';
import { Unreadable } from './window';

export const OPEN_FILE_FIELDS = {
  operations: 'file.f_op',
  inode: 'file.f_inode',
  privateData: 'file.private_data',
  mode: 'inode.i_mode',
  // From Linux 6.13 the count is one less than the number of references.
  references: 'file.f_count|file.f_ref',
  referencesLessOne: 'file.f_ref?',
} as const;

export const RING_FIELDS = {
  // From Linux 6.13 each entry leads to a node, which has the file.
  table: 'io_ring_ctx.file_table.data.nodes|io_ring_ctx.file_table.files',
  length: 'io_ring_ctx.file_table.data.nr|io_ring_ctx.nr_user_files',
  fileOfNode: 'io_rsrc_node.file_ptr?',
} as const;

export const MESSAGE_FIELDS = {
  filesInFlight: 'unix_sock.scm_stat.nr_fds',
  queue: 'sock.sk_receive_queue',
  link: 'sk_buff.next',
  control: 'sk_buff.cb',
  list: 'unix_skb_parms.fp',
  count: 'scm_fp_list.count',
  files: 'scm_fp_list.fp',
} as const;

const POINTER_BYTES = 8;
const SCM_MAX_FD = 253;
const MOST_MESSAGES = 2 ** 20;

/** The files that are registered with the io_uring at this descriptor. */
export async function filesInRing(
  batches: Batches,
  types: KernelTypes,
  { pid, descriptor, file }: { pid: number; descriptor: number; file: Address },
): Promise<Float64Array> {
  const { table, length, fileOfNode } = layoutOf(types, RING_FIELDS);
  const inFile = { descriptor, file, tableOffset: table.offset, lengthOffset: length.offset };
  const entries = present(await batches.table({ pid, inFile }));
  return (fileOfNode ? present(await batches.pointers(entries, fileOfNode)) : entries).map(
    withoutFlags,
  );
}

/** The files that have been sent to these Unix sockets, and not yet received. */
export async function filesInFlight(
  batches: Batches,
  types: KernelTypes,
  socks: Addresses,
): Promise<Float64Array> {
  const layout = layoutOf(types, MESSAGE_FIELDS);
  const waiting = await batches.numbers(socks, layout.filesInFlight);
  const places: Address[] = [];
  for (const [index, files] of waiting.entries()) {
    if (!(files > 0)) continue;
    const head = (socks[index] ?? NULL) + layout.queue.offset;
    // A queue that changes this fast is being read, and so is no pile.
    const messages = await batches
      .list(head, layout.link, MOST_MESSAGES)
      .catch((error: Error) => (error instanceof Unreadable ? [] : Promise.reject(error)));
    const offset = layout.control.offset + layout.list.offset;
    const lists = present(await batches.pointers(messages, { offset }));
    (await batches.numbers(lists, layout.count)).forEach((count, list) => {
      for (let entry = 0; entry < Math.min(count, SCM_MAX_FD); entry++)
        places.push((lists[list] ?? NULL) + entry * POINTER_BYTES);
    });
  }
  return present(await batches.pointers(places, layout.files));
}
