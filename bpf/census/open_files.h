// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Measures the pipes and sockets that a process has open. It takes no lock, so no process can
// hold it up.
#pragma once

#include "cursor.h"
#include "memcg.h"
#include "tasks.h"

// A descriptor and a buffer each count as one.
#define FILE_WORK_PER_RUN 2048
// A longer queue is scaled up from its first buffers.
#define MAX_BUFFERS_READ 512

#define BUFFERS_SAMPLED 16
#define SAMPLED_ORDERS 4
// Pipes and sockets are larger than this. Two ids can be the same only with over 512 GiB of RAM.
#define ID_SHIFT 7

#define FILE_TYPE_MASK 0170000
#define FILE_TYPE_PIPE 0010000
#define FILE_TYPE_SOCKET 0140000
#define FMODE_READ 1
// One of these is set on the pages that a write has filled, and neither on a file's spliced pages.
#define PIPE_BUFFER_IS_OWN 0x18
#define PROTOCOL_TCP 6
#define SOCKET_STREAM 1
// A fragment is a page and then a length, under names that change.
#define FRAGMENT_BYTES 16
#define MAX_FRAGMENTS 45

struct open_file {
  __u32 id;          // from the address of its pipe or socket
  __u64 page_bytes;  // in pages that carry no mark
  __u64 slab_bytes;
  __u64 tcp_bytes;  // what /proc/net/sockstat counts for it
  // A sample of those pages, which tells how the walk will have counted them.
  __u64 memcg;
  __u32 sampled_by_order[SAMPLED_ORDERS];
  __u8 is_pipe;
  __u8 is_reader;
  __u64 dying_cgroup;
};
struct open_file *shared_open_file SEC(".data.types");
_Static_assert(sizeof(struct open_file) <= RECORD_BYTES, "raise RECORD_BYTES");

static __always_inline struct open_file *current_file(void) {
  return (void *)records[masked(cursor.records, MAX_RECORDS - 1)];
}

// False for a page that is counted elsewhere, such as one that sendfile took from the page cache.
__noinline int sample_page(__u64 address, __u32 bytes) {
  struct open_file *file = current_file();
  __u64 frame = frame_of(address);
  struct page *page = (void *)head_page_at(frame);

  if (use_of_frame(frame) != USE_UNMARKED) return false;
  file->sampled_by_order[masked(folio_order((__u64)page), SAMPLED_ORDERS - 1)] += bytes;
  if (bpf_core_field_exists(page->memcg_data))
    file->memcg = memcg_of(BPF_CORE_READ(page, memcg_data));
  return true;
}

static __always_inline void spend(__u32 work) {
  cursor.work_left -= work < cursor.work_left ? work : cursor.work_left;
}

static long visit_pipe_buffer(__u32 index, __u64 *address) {
  struct pipe_inode_info *pipe = (void *)*address;
  __u64 slot = (BPF_CORE_READ(pipe, tail) + index) & (BPF_CORE_READ(pipe, ring_size) - 1);
  struct pipe_buffer *buffer =
      (void *)BPF_CORE_READ(pipe, bufs) + slot * bpf_core_type_size(struct pipe_buffer);

  if (!(BPF_CORE_READ(buffer, flags) & PIPE_BUFFER_IS_OWN)) return 0;
  if (!current_file()->page_bytes) sample_page((__u64)BPF_CORE_READ(buffer, page), 1);
  current_file()->page_bytes += 1 << SETTING(page_shift);
  return 0;
}

__noinline int measure_pipe(__u64 address) {
  struct pipe_inode_info *pipe = (void *)address;
  __u32 buffers = BPF_CORE_READ(pipe, head) - BPF_CORE_READ(pipe, tail);
  __u32 read = buffers < MAX_BUFFERS_READ ? buffers : MAX_BUFFERS_READ;

  if (!buffers || buffers > BPF_CORE_READ(pipe, ring_size)) return 0;
  bpf_loop(read, visit_pipe_buffer, &address, 0);
  current_file()->page_bytes = current_file()->page_bytes * buffers / read;
  spend(read);
  return 0;
}

struct {
  __u64 next;
  __u64 head;
  __u64 buffers;
  __u64 bytes;
  __u64 page_bytes;
  __u64 slab_bytes;
  __u32 buffers_sampled;
  __u32 has_own_pages;
} queue SEC(".data.queue");

// A buffer's truesize covers its descriptor and its head, which are usually in slab, and its pages.
static long visit_socket_buffer(__u32 index, void *unused) {
  struct sk_buff *buffer = (void *)queue.next;
  __u64 size = BPF_CORE_READ(buffer, truesize), end = BPF_CORE_READ(buffer, end);
  __u64 in_slab = bpf_core_type_size(struct sk_buff);
  struct skb_shared_info *shared = (void *)BPF_CORE_READ(buffer, head) + end;
  __u32 fragments = BPF_CORE_READ(shared, nr_frags);
  bool head_is_page = BPF_CORE_READ_BITFIELD_PROBED(buffer, head_frag);

  if (!buffer || queue.next == queue.head) return 1;
  queue.next = read_word((__u64)buffer);
  if (!head_is_page) in_slab += end + bpf_core_type_size(struct skb_shared_info);
  if (in_slab > size || !(fragments || head_is_page)) in_slab = size;
  if (fragments && queue.buffers_sampled++ < BUFFERS_SAMPLED) {
    __u64 first = (__u64)shared + bpf_core_field_offset(struct skb_shared_info, frags);

    for (__u32 index = 0; index < MAX_FRAGMENTS && index < fragments; index++) {
      __u64 fragment = first + index * FRAGMENT_BYTES;

      queue.has_own_pages = sample_page(read_word(fragment), read_word(fragment + sizeof(__u64)));
    }
    spend(2 * fragments);
  }
  queue.buffers++;
  queue.bytes += size;
  queue.slab_bytes += in_slab;
  // A pool's pages are counted under their device.
  if (queue.has_own_pages && !BPF_CORE_READ_BITFIELD_PROBED(buffer, pp_recycle))
    queue.page_bytes += size - in_slab;
  return 0;
}

// `charged` is the socket's own count for the queue, which also covers buffers that are out of
// order or not yet acknowledged. Unix sockets keep no such count.
__noinline int measure_queue(__u64 head, __u64 charged) {
  struct open_file *file = current_file();
  __u64 length = BPF_CORE_READ((struct sk_buff_head *)head, qlen), whole;

  __builtin_memset(&queue, 0, sizeof(queue));
  queue.head = head;
  queue.next = read_word(head);
  queue.has_own_pages = true;
  if (length) bpf_loop(MAX_BUFFERS_READ, visit_socket_buffer, NULL, 0);
  spend(queue.buffers);
  if (!queue.bytes || !queue.buffers) {
    file->page_bytes += charged;
    return 0;
  }
  whole = charged ?: queue.bytes * length / queue.buffers;
  file->page_bytes += whole * queue.page_bytes / queue.bytes;
  file->slab_bytes += whole * queue.slab_bytes / queue.bytes;
  return 0;
}

static __always_inline __u64 at_least_0(int count) { return count > 0 ? count : 0; }

static __always_inline int measure_socket(__u64 address) {
  struct open_file *file = current_file();
  struct sock *sock = (void *)address;
  __u64 received = at_least_0(BPF_CORE_READ(sock, sk_backlog.rmem_alloc.counter));
  void *cgroup = NULL;

  measure_queue(address + bpf_core_field_offset(struct sock, sk_receive_queue), received);
  if (BPF_CORE_READ(sock, sk_protocol) == PROTOCOL_TCP &&
      BPF_CORE_READ(sock, sk_type) == SOCKET_STREAM) {
    __u64 unsent = at_least_0(BPF_CORE_READ(sock, sk_wmem_queued));

    measure_queue(address + bpf_core_field_offset(struct sock, sk_write_queue), unsent);
    file->tcp_bytes = received + unsent + at_least_0(BPF_CORE_READ(sock, sk_forward_alloc));
  }

  if (!cursor.looks_for_dying_cgroups) return 0;
  if (bpf_core_field_exists(sock->sk_cgrp_data.cgroup))
    cgroup = BPF_CORE_READ(sock, sk_cgrp_data.cgroup);
  if (!is_dying(cgroup) && bpf_core_field_exists(sock->sk_memcg))
    cgroup = BPF_CORE_READ(sock, sk_memcg);
  if (is_cgroup_state(cgroup) && is_dying(cgroup)) file->dying_cgroup = (__u64)cgroup;
  return 0;
}

// Inlined, as is measure_socket, because calls may be only eight deep.
static __always_inline int measure_file(__u64 address) {
  struct file *open = (void *)address;
  struct inode *inode = BPF_CORE_READ(open, f_inode);
  __u32 type = BPF_CORE_READ(inode, i_mode) & FILE_TYPE_MASK;
  struct open_file *file;
  struct socket *socket;
  __u64 object = 0;

  if (type != FILE_TYPE_PIPE && type != FILE_TYPE_SOCKET) return 0;
  file = next_record();
  file->is_reader = BPF_CORE_READ(open, f_mode) & FMODE_READ;
  if (type == FILE_TYPE_PIPE) {
    file->is_pipe = true;
    object = (__u64)BPF_CORE_READ(inode, i_pipe);
    if (object) measure_pipe(object);
  } else if ((socket = BPF_CORE_READ(open, private_data))) {
    object = (__u64)BPF_CORE_READ(socket, sk);
    if (object) measure_socket(object);
  }
  file->id = object >> ID_SHIFT;
  if (file->page_bytes || file->slab_bytes || file->tcp_bytes || file->dying_cgroup)
    cursor.records++;
  return 0;
}

static long visit_descriptor(__u32 index, __u64 *descriptors) {
  __u64 file;

  if (cursor.position >= cursor.end || !cursor.work_left || cursor.records == MAX_RECORDS) return 1;
  file = read_word(*descriptors + cursor.position++ * sizeof(__u64));
  spend(1);
  if (file) measure_file(file);
  return 0;
}

// The argument is the id of a process. Goes on from the cursor's descriptor.
SEC("raw_tp")
int measure_open_files(struct bpf_raw_tracepoint_args *context) {
  struct fdtable *table = descriptors_of(context->args[0]);
  __u64 descriptors;

  cursor.end = cursor.records = 0;
  if (!table) return 0;
  descriptors = (__u64)BPF_CORE_READ(table, fd);
  cursor.end = BPF_CORE_READ(table, max_fds);
  cursor.work_left = FILE_WORK_PER_RUN;
  bpf_loop(FILE_WORK_PER_RUN, visit_descriptor, &descriptors, 0);
  return 0;
}
