// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Lists the pages of one large block that the kernel cannot move, as records of page_samples.
#pragma once

#include "page_samples.h"

static long inspect_frame(__u32 index, __u64 *first_frame) {
  __u64 frame = *first_frame + index, page = head_page_at(frame), owner = 0;
  __u32 use = use_of_frame(frame), place = cursor.page_samples;
  struct page_sample *sample;

  if (use == USE_SLAB) {
    if (!HAS_NUMBERED_TYPE((__u32)LOAD_FIELD(page, struct page, _mapcount), large_kmalloc) &&
        bpf_core_field_exists(((struct slab *)0)->slab_cache))
      owner = LOAD_FIELD(page, struct slab, slab_cache);
  } else if (use == USE_PAGE_TABLE || use == USE_UNMARKED) {
    // A page that has been cut off from its file is on its way to being freed.
    if (HAS_FLAG(load_word(page), PG_lru)) return 0;
    if (bpf_core_field_exists(((struct page *)0)->memcg_data))
      owner = LOAD_FIELD(page, struct page, memcg_data);
  } else if (use != USE_RESERVED) {
    return 0;
  }
  if (!(sample = bpf_map_lookup_elem(&page_samples, &place))) return 1;
  cursor.page_samples++;
  *sample = (struct page_sample){.owner = owner, .frame = frame, .use = use};
  return 0;
}

// The block is from the cursor's position to its end.
SEC("raw_tp")
int list_unmovable(void *context) {
  __u64 first_frame = cursor.position;

  cursor.page_samples = 0;
  bpf_loop(cursor.end - first_frame, inspect_frame, &first_frame, 0);
  return 0;
}
