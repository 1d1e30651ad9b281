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
  USE_PAGE_POOL,  // told apart from unmarked pages by the census alone
};
SHARE_ENUM(page_use);

// A page that cannot be mapped keeps its type in place of its count of mappings. From Linux 6.12
// that is a number in the top byte.
#define PAGE_TYPE_SHIFT 24
#define HAS_NUMBERED_TYPE(type, name)                        \
  (bpf_core_enum_value_exists(enum pagetype, PGTY_##name) && \
   (type) >> PAGE_TYPE_SHIFT == bpf_core_enum_value(enum pagetype, PGTY_##name))

// Before that it is a bit that is cleared. Until 6.9 the bits are macros, which the BTF lacks.
#define FIXED_BIT_buddy 0x80
#define FIXED_BIT_offline 0x100
#define FIXED_BIT_table 0x200
#define FIXED_BIT_slab 0
#define FIXED_BIT_hugetlb 0
#define FIXED_BIT_zsmalloc 0
#define LEAST_MAPCOUNT -128
#define TYPE_BIT(name)                                                  \
  (bpf_core_enum_value_exists(enum pagetype___bits, PG_##name##___bits) \
       ? bpf_core_enum_value(enum pagetype___bits, PG_##name##___bits)  \
       : FIXED_BIT_##name)

#define HAS_TYPE(type, name)                             \
  (bpf_core_enum_value_exists(enum pagetype, PGTY_buddy) \
       ? HAS_NUMBERED_TYPE(type, name)                   \
       : (int)(type) < LEAST_MAPCOUNT && ~(type)&TYPE_BIT(name))

static __always_inline __u64 page_at(__u64 frame) {
  return hot.vmemmap + frame * bpf_core_type_size(struct page);
}

// A folio is aligned to its size, so its head is the nearest aligned page that is not a tail. The
// way in which a tail points to its head differs between kernels, but the bit that marks it does
// not.
__noinline __u64 head_page_at(__u64 frame) {
  for (int order = 0; order < FOLIO_ORDER_MASK; order++) {
    __u64 page = page_at(frame >> order << order);

    if (!(load_word(page + sizeof(__u64)) & 1)) return page;
  }
  return page_at(frame);
}

static __always_inline __u32 use_of(__u64 flags, __u64 mapping, __u32 type, __u32 references) {
  if (HAS_FLAG(flags, PG_reserved)) return USE_RESERVED;
  if (HAS_TYPE(type, slab) || HAS_NUMBERED_TYPE(type, large_kmalloc)) return USE_SLAB;
  if (bpf_core_enum_value_exists(enum pageflags, PG_slab) && HAS_FLAG(flags, PG_slab))
    return USE_SLAB;
  if (HAS_TYPE(type, table)) return USE_PAGE_TABLE;
  if (HAS_TYPE(type, hugetlb)) return USE_HUGETLB;
  if (HAS_TYPE(type, zsmalloc)) return USE_COMPRESSED;
  if (HAS_TYPE(type, offline)) return USE_BALLOON;
  // A huge page in its pool has no references.
  if (!references && !HAS_FLAG(flags, PG_head)) return USE_FREE;

  // Other users of a page keep something else in place of the mapping.
  if (!mapping || !(HAS_FLAG(flags, PG_lru) || HAS_FLAG(flags, PG_swapbacked))) return USE_UNMARKED;
  if (mapping & MAPPING_IS_ANONYMOUS) return USE_ANON;
  return HAS_FLAG(flags, PG_swapbacked) ? USE_SHMEM : USE_PAGE_CACHE;
}

__noinline __u32 use_of_frame(__u64 frame) {
  __u64 page = head_page_at(frame);

  return use_of(load_word(page), LOAD_FIELD(page, struct page, mapping),
                LOAD_FIELD(page, struct page, _mapcount), LOAD_FIELD(page, struct page, _refcount));
}

#define PAGES_PER_INSPECTION 256
SHARE(PAGES_PER_INSPECTION);

// Each is a group of frames and the site that holds it, group | site, and is replaced by its use.
volatile __u64 inspected[PAGES_PER_INSPECTION] SEC(".data.inspected");

static long inspect_page(__u32 index, void *unused) {
  volatile __u64 *entry = &inspected[masked(index, PAGES_PER_INSPECTION - 1)];
  __u64 site = *entry & SLOT_SITE_MASK, frame = kept_frame(*entry >> SLOT_SITE_BITS);
  const volatile __u64 *slot = slot_to_read(frame);
  __u64 before = slot ? *slot : 0;
  __u32 use = use_of_frame(frame);

  // The page may have changed hands since the scan that found it.
  *entry = slot && *slot == before && (before & SLOT_SITE_MASK) == site ? use : USE_FREE;
  return 0;
}

// The argument is how many there are.
SEC("raw_tp")
int inspect_pages(struct bpf_raw_tracepoint_args *context) {
  bpf_loop(context->args[0], inspect_page, NULL, 0);
  return 0;
}
