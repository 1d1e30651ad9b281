// SPDX-License-Identifier: MIT OR GPL-2.0-only
// What a struct page says about its folio.
#pragma once

#include "../kernel_types.h"

#define HAS_FLAG(flags, name) ((flags) >> bpf_core_enum_value(enum pageflags, name) & 1)
#define MAPPING_IS_ANONYMOUS 1
#define FOLIO_ORDER_MASK 31

static __always_inline __u32 folio_order(__u64 folio) {
  struct folio___order_in_field *in_field = (void *)folio;
  struct folio___order_in_flags *in_flags = (void *)folio;

  if (!HAS_FLAG(read_word(folio), PG_head)) return 0;
  if (bpf_core_field_exists(in_field->_folio_order))
    return BPF_CORE_READ(in_field, _folio_order) & FOLIO_ORDER_MASK;
  return BPF_CORE_READ(in_flags, _flags_1) & FOLIO_ORDER_MASK;
}

// The references that migration cannot account for. Any at all make it fail.
__noinline long extra_references(__u64 folio) {
  struct page *page = (void *)folio;
  struct folio___counted *large = (void *)folio;
  __u64 flags = read_word(folio), mapping = (__u64)BPF_CORE_READ(page, mapping);
  long order = folio_order(folio), extra = BPF_CORE_READ(page, _refcount.counter);
  long mapped = BPF_CORE_READ(page, _mapcount.counter) + 1L;

  if (order && bpf_core_field_exists(large->_large_mapcount))
    mapped = BPF_CORE_READ(large, _large_mapcount.counter) + 1L;
  // A page that cannot be mapped keeps its type there.
  if (mapped > 0) extra -= mapped;

  bool in_swap_cache = HAS_FLAG(flags, PG_swapbacked) && HAS_FLAG(flags, PG_owner_priv_1);
  if (in_swap_cache || (mapping && !(mapping & MAPPING_IS_ANONYMOUS))) extra -= 1L << order;
  // Off its LRU list, a page is held by whoever isolated it or by the batch that will put it back.
  if (mapping) extra -= HAS_FLAG(flags, PG_private) + !HAS_FLAG(flags, PG_lru);
  return extra;
}
