// SPDX-License-Identifier: MIT OR GPL-2.0-only
// From the address of a slab object to its struct page, and so to its cache.
#pragma once

#include "page_use.h"

#define MAX_SLAB_ORDER 10
// On x86-64 and arm64, the direct map of all RAM starts at a multiple of this.
#define DIRECT_MAP_ALIGNMENT (1ULL << 25)
#define MAX_PHYSICAL_BITS 52
#define FRAMES_PER_SEARCH 2048
SHARE(FRAMES_PER_SEARCH);

// The cache of a slab object, if the direct map is where it is said to be. For any other page, it
// is 0 or a pointer to something else.
__noinline __u64 cache_at(__u64 address, __u64 direct_map) {
  __u64 frame = (address - direct_map) >> SETTING(page_shift);

  if (!direct_map || (address - direct_map) >> MAX_PHYSICAL_BITS) return 0;
  // As in head_page_at, but fast enough for every kmalloc.
  for (int order = 0; order <= MAX_SLAB_ORDER; order++) {
    __u64 page = page_at(frame >> order << order), cache;

    if (load_word(page + sizeof(__u64)) & 1) continue;
    if (!bpf_core_field_exists(((struct slab *)0)->slab_cache)) return 0;
    cache = LOAD_FIELD(page, struct slab, slab_cache);
    return (cache - direct_map) >> MAX_PHYSICAL_BITS ? 0 : cache;
  }
  return 0;
}

static __always_inline __u32 object_size(__u64 cache) {
  return cache ? LOAD_FIELD(cache, struct kmem_cache, size) : 0;
}

// A slab's list of free objects points into the slab itself, which pairs a frame with an address.
// The pair is right if it also leads from the current task to the cache of tasks.
static long try_as_slab(__u32 index, __u64 *first_frame) {
  const char task_struct[8] = "task_str";
  __u64 frame = *first_frame + index, page = page_at(frame);
  __u64 start =
      (__u64)BPF_CORE_READ((struct slab *)page, freelist) - (frame << SETTING(page_shift));
  __u64 base = start & -DIRECT_MAP_ALIGNMENT;
  struct kmem_cache *cache;

  if ((start - base) >> SETTING(page_shift) >> folio_order(page)) return 0;
  cache = (void *)cache_at(bpf_get_current_task(), base);
  if (!cache || read_word((__u64)BPF_CORE_READ(cache, name)) != *(__u64 *)task_struct) return 0;
  hot.direct_map = control.direct_map = base;
  return 1;
}

// The argument is the first of the frames to search.
SEC("raw_tp")
int find_direct_map(struct bpf_raw_tracepoint_args *context) {
  __u64 first_frame = context->args[0];

  if (bpf_core_field_exists(((struct slab *)0)->freelist))
    bpf_loop(FRAMES_PER_SEARCH, try_as_slab, &first_frame, 0);
  return hot.direct_map != 0;
}
