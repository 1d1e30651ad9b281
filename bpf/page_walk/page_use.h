// SPDX-License-Identifier: MIT OR GPL-2.0-only
// What a page is being used for, by its struct page. Unlike a stack, that needs no function names.
#pragma once

#include "../tables/owners.h"
#include "folio.h"

enum page_use {
  USE_FREE,
  USE_UNMARKED,  // in use, by something that leaves no mark on its pages
  USE_ANON,
  USE_SHMEM,
  USE_PAGE_CACHE,
  USE_SLAB,
  USE_PAGE_TABLE,
  USE_HUGETLB,
  USE_COMPRESSED,
  USE_BALLOON,
  USE_RESERVED,
};
SHARE_ENUM(page_use);

#define PAGE_TYPE_SHIFT 24
// From Linux 6.12. Before that the stack has to tell these kinds, except for slab.
#define HAS_TYPE(type, name)                          \
  (bpf_core_enum_value_exists(enum pagetype, name) && \
   (type) == bpf_core_enum_value(enum pagetype, name))

static __always_inline __u64 page_at(__u64 frame) {
  return control.vmemmap + frame * bpf_core_type_size(struct page);
}

// A folio is aligned to its size, so its head is the nearest aligned page that is not a tail. The
// way in which a tail points to its head differs between kernels, but the bit that marks it does
// not.
__noinline __u64 head_page_at(__u64 frame) {
  for (int order = 0; order < FOLIO_ORDER_MASK; order++) {
    __u64 page = page_at(frame >> order << order);

    if (!(read_word(page + sizeof(__u64)) & 1)) return page;
  }
  return page_at(frame);
}

__noinline __u32 use_of_frame(__u64 frame) {
  struct page *page = (void *)head_page_at(frame);
  __u64 flags = read_word((__u64)page), mapping = (__u64)BPF_CORE_READ(page, mapping);
  __u32 type = (__u32)BPF_CORE_READ(page, _mapcount.counter) >> PAGE_TYPE_SHIFT;

  if (HAS_FLAG(flags, PG_reserved)) return USE_RESERVED;
  if (HAS_TYPE(type, PGTY_slab) || HAS_TYPE(type, PGTY_large_kmalloc)) return USE_SLAB;
  if (bpf_core_enum_value_exists(enum pageflags, PG_slab) && HAS_FLAG(flags, PG_slab))
    return USE_SLAB;
  if (HAS_TYPE(type, PGTY_table)) return USE_PAGE_TABLE;
  if (HAS_TYPE(type, PGTY_hugetlb)) return USE_HUGETLB;
  if (HAS_TYPE(type, PGTY_zsmalloc)) return USE_COMPRESSED;
  if (HAS_TYPE(type, PGTY_offline)) return USE_BALLOON;
  // A huge page in its pool has no references.
  if (!BPF_CORE_READ(page, _refcount.counter) && !HAS_FLAG(flags, PG_head)) return USE_FREE;

  // Other users of a page keep something else in place of the mapping.
  if (!mapping || !(HAS_FLAG(flags, PG_lru) || HAS_FLAG(flags, PG_swapbacked))) return USE_UNMARKED;
  if (mapping & MAPPING_IS_ANONYMOUS) return USE_ANON;
  return HAS_FLAG(flags, PG_swapbacked) ? USE_SHMEM : USE_PAGE_CACHE;
}

// The argument is a group of frames and the site that holds it: group | site.
SEC("raw_tp")
int inspect_page(struct bpf_raw_tracepoint_args *context) {
  __u64 site = context->args[0] & SLOT_SITE_MASK;
  __u64 frame = kept_frame(context->args[0] >> SLOT_SITE_BITS);
  volatile __u64 *slot = slot_of(frame);
  __u64 before = slot ? *slot : 0;
  __u32 use = use_of_frame(frame);

  // The page may have changed hands since the scan that found it.
  return slot && *slot == before && (before & SLOT_SITE_MASK) == site ? use : USE_FREE;
}
