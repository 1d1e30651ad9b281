// SPDX-License-Identifier: MIT OR GPL-2.0-only
// As the walk passes them, picks the pages of files and of slab that the typed reader will look at.
#pragma once

#include "cursor.h"

#define STRIDE_BITS 13
SHARE(STRIDE_BITS);
#define STRIDE_WAYS 2
SHARE(STRIDE_WAYS);

enum sample_flag { IS_DIRTY = 1, IS_MAPPED = 2, IS_UNEVICTABLE = 4 };
SHARE_ENUM(sample_flag);

struct page_sample {
  __u64 owner;    // a file page's memcg_data, or a slab's cache
  __u64 mapping;  // of a file page
  __u64 frame;
  __u32 draw;  // a share of 2^32. The folio is in any sample whose stride is under pages / draw
  __u16 stride_set;
  __u8 order;
  __u8 use;
  __u8 flags;
};

// One in `pages` of this owner's file pages is wanted. Every page of an owner that is not listed is
// reported, and user space then lists it. So a small cgroup gets as many samples as a large one.
struct stride {
  __u64 owner;
  __u64 pages;
};

struct stride_set {
  struct stride ways[STRIDE_WAYS];
};

DEFINE_MAP(strides, ARRAY, __u32, struct stride_set, BPF_F_MMAPABLE);
DEFINE_MAP(page_samples, ARRAY, __u32, struct page_sample, BPF_F_MMAPABLE);

static __always_inline __u64 stride_of(__u64 owner, __u32 index) {
  struct stride_set *set = bpf_map_lookup_elem(&strides, &index);

  for (int way = 0; set && way < STRIDE_WAYS; way++)
    if (set->ways[way].owner == owner && set->ways[way].pages) return set->ways[way].pages;
  return 1;
}

// The caller adds what it knows of a file page.
static __always_inline struct page_sample *sample_folio(__u64 frame, __u32 order, __u32 use,
                                                        __u64 owner) {
  __u64 draw = ((frame >> order) + cursor.sample_seed) * GOLDEN_RATIO >> 32;
  __u32 set = owner * GOLDEN_RATIO >> (64 - STRIDE_BITS), index = cursor.page_samples;
  __u64 stride = use == USE_SLAB ? cursor.slab_stride : stride_of(owner, set);
  struct page_sample *sample;

  if (draw * stride >> 32 >> order || !(sample = bpf_map_lookup_elem(&page_samples, &index)))
    return NULL;
  cursor.page_samples++;
  *sample = (struct page_sample){owner, 0, frame, draw, set, order, use};
  return sample;
}
