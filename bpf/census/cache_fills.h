// SPDX-License-Identifier: MIT OR GPL-2.0-only
// A sample of the pages that enter the page cache during a watch: of which file, and for whom.
#pragma once

#include "../stacks/task.h"
#include "cursor.h"

#define FILL_STRIDE 16
SHARE(FILL_STRIDE);
#define FILL_RECORDS 4096
SHARE(FILL_RECORDS);

struct cache_fill {
  __u64 mapping;
  __u64 inode_number;  // shows whether the mapping is still that file's when it is read
  __u64 memcg_data;
  __u64 comm[2];
  __u32 pid;
  __u32 pages;  // that this record stands for
};

// A ring. cursor.cache_fills counts the records that have been written to it.
DEFINE_MAP(cache_fills, ARRAY, __u32, struct cache_fill, BPF_F_MMAPABLE);

SEC("raw_tp/mm_filemap_add_to_page_cache")
int on_cache_fill(struct bpf_raw_tracepoint_args *context) {
  struct page *page = (void *)context->args[0];
  __u32 pages = 1 << folio_order((__u64)page), index;
  struct task_struct *task = bpf_get_current_task_btf();
  struct address_space *mapping;
  struct cache_fill *fill;

  if (bpf_get_prandom_u32() % FILL_STRIDE >= pages) return 0;
  index = __sync_fetch_and_add(&cursor.cache_fills, 1) % FILL_RECORDS;
  if (!(fill = bpf_map_lookup_elem(&cache_fills, &index))) return 0;
  mapping = BPF_CORE_READ(page, mapping);
  fill->mapping = (__u64)mapping;
  fill->inode_number = BPF_CORE_READ(mapping, host, i_ino);
  if (bpf_core_field_exists(page->memcg_data)) fill->memcg_data = BPF_CORE_READ(page, memcg_data);
  read_comm(task->group_leader, fill->comm);
  fill->pid = visible_pid(task);
  fill->pages = pages > FILL_STRIDE ? pages : FILL_STRIDE;
  return 0;
}
