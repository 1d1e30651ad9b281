// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Walks every struct page, and counts those that tell something which no counter does.
#pragma once

#include "page_samples.h"
#include "tallies.h"

#define STEPS_PER_RUN 4096
SHARE(STEPS_PER_RUN);
#define WINDOW_FRAMES 32
#define MAX_PAGE_STRUCT 128
#define PAGE_WINDOW_BYTES (WINDOW_FRAMES * MAX_PAGE_STRUCT)
#define MAX_BUDDY_ORDER 13
#define NO_WINDOW 1
#define NO_MAPPINGS 0xffffffff

// The word after the flags links a page to a list, marks a tail page, or marks a pool's page.
#define LINK_OFFSET 8
#define IS_TAIL 1
#define POOL_OFFSET 16
#define POOL_MAGIC 0xdead000000000040
// The bits in between hold an index of DMA mappings.
#define POOL_MAGIC_MASK 0xffffff800000007c

struct {
  __u64 window_frame;
  // An unmarked page that is not compound, which may be the first of a larger block.
  __u64 block_start;
  __u64 block_frames;
  __u64 block_memcg_data;
  // Copies of the struct pages from window_frame on, with spare bytes that the verifier asks for.
  __u8 window[PAGE_WINDOW_BYTES + 2 * MAX_PAGE_STRUCT];
} walk SEC(".data.walk");

#define AT(type, copy, offset) (*(type *)((copy) + (offset)))
#define FIELD(type, copy, record, field) AT(type, copy, bpf_core_field_offset(struct record, field))

// A block has 2^order frames, and is aligned to that.
__noinline int end_block(void) {
  __u64 frames = walk.block_frames, start = walk.block_start;
  union page_class class = {.word = 0};

  walk.block_frames = 0;
  class.use = USE_UNMARKED;
  for (int order = 1; order <= MAX_BUDDY_ORDER; order++) {
    if (!(frames >> order) || start & ((1ULL << order) - 1)) break;
    class.order = order;
  }
  count_pages(walk.block_memcg_data, class, 1 << class.order);
  return 0;
}

// A page without references is free if it is on a list, such as a CPU's own list of free pages.
// If not, it is a later page of the block before it, whether that is free or in use.
static __always_inline bool continues_block(__u64 frame, __u8 *copy, __u32 type) {
  __u64 link = page_at(frame) + LINK_OFFSET, next = AT(__u64, copy, LINK_OFFSET);

  if (type != NO_MAPPINGS || frame != walk.block_start + walk.block_frames) return false;
  // Reading a poisoned link would cost a fault.
  return next >> 56 != 0xff || next == link || read_word(next + sizeof(__u64)) != link;
}

static __always_inline __u32 order_in_copy(__u8 *copy) {
  if (bpf_core_field_exists(((struct folio___order_in_field *)0)->_folio_order))
    return FIELD(__u8, copy, folio___order_in_field, _folio_order) & FOLIO_ORDER_MASK;
  return FIELD(__u64, copy, folio___order_in_flags, _flags_1) & FOLIO_ORDER_MASK;
}

// A large folio counts its mappings in its second struct page. Some kernels count there only the
// mappings of the whole folio, and those of its first page in the usual place.
static __always_inline bool is_mapped(__u8 *copy, __u32 order) {
  bool has_first_page = (int)FIELD(__u32, copy, page, _mapcount) >= 0;

  if (!order || !bpf_core_field_exists(((struct folio___counted *)0)->_large_mapcount))
    return has_first_page;
  return (int)FIELD(__u32, copy, folio___counted, _large_mapcount) >= 0;
}

static __always_inline void sample_file_page(__u64 frame, __u8 *copy, __u32 order, __u32 use,
                                             __u64 owner) {
  struct page_sample *sample = sample_folio(frame, order, use, owner);
  __u64 flags = AT(__u64, copy, 0);

  if (!sample) return;
  sample->mapping = FIELD(__u64, copy, page, mapping);
  if (HAS_FLAG(flags, PG_dirty) || HAS_FLAG(flags, PG_writeback)) sample->flags |= IS_DIRTY;
  if (is_mapped(copy, order)) sample->flags |= IS_MAPPED;
  if (HAS_FLAG(flags, PG_unevictable)) sample->flags |= IS_UNEVICTABLE;
}

// Counts the page or the block that starts at a frame, and returns how many frames that is.
__noinline __u64 visit_frame(__u64 frame) {
  __u64 size = bpf_core_type_size(struct page), first = frame & -WINDOW_FRAMES;
  __u8 *copy = walk.window + masked((frame - first) * size, PAGE_WINDOW_BYTES - 8);
  __u64 flags, link, owner = 0, order = 0;
  union page_class class = {.word = 0};
  __u32 type, use;

  if (unlikely(first != walk.window_frame)) {
    // A hole in RAM may have no struct pages.
    if (size > MAX_PAGE_STRUCT ||
        bpf_probe_read_kernel(walk.window, WINDOW_FRAMES * size, (void *)page_at(first)))
      return first + WINDOW_FRAMES - frame;
    walk.window_frame = first;
  }
  flags = AT(__u64, copy, 0);
  link = AT(__u64, copy, LINK_OFFSET);
  type = FIELD(__u32, copy, page, _mapcount);
  use = use_of(flags, FIELD(__u64, copy, page, mapping), type, FIELD(__u32, copy, page, _refcount));

  if (walk.block_frames) {
    if (use == USE_FREE && continues_block(frame, copy, type)) {
      walk.block_frames++;
      return 1;
    }
    end_block();
  }
  if (link & IS_TAIL || use == USE_RESERVED) return 1;
  if (HAS_FLAG(flags, PG_head))
    order = order_in_copy(copy);
  else if (use == USE_FREE && HAS_TYPE(type, buddy))
    order = FIELD(__u64, copy, page, private) & FOLIO_ORDER_MASK;
  // The page may be changing as it is read.
  if (frame & ((1ULL << order) - 1)) return 1;
  if (use == USE_FREE) return 1ULL << order;

  if (bpf_core_field_exists(((struct page *)0)->memcg_data))
    owner = FIELD(__u64, copy, page, memcg_data);
  if (cursor.slab_stride && (use == USE_PAGE_CACHE || use == USE_SHMEM))
    sample_file_page(frame, copy, order, use, owner);
  // A page that has been cut off from its file is still on the kernel's lists, and in their counts.
  if (use == USE_UNMARKED && HAS_FLAG(flags, PG_lru)) use = USE_PAGE_CACHE;

  if (use == USE_SLAB) {
    if (HAS_NUMBERED_TYPE(type, large_kmalloc)) return 1ULL << order;
    if (!bpf_core_field_exists(((struct slab *)0)->slab_cache)) return 1ULL << order;
    owner = FIELD(__u64, copy, slab, slab_cache);
    if (cursor.slab_stride) sample_folio(frame, order, use, owner);
  } else if (use != USE_UNMARKED) {
    if (!cursor.looks_for_dying_cgroups) return 1ULL << order;
  } else if ((link & POOL_MAGIC_MASK) == POOL_MAGIC) {
    use = USE_PAGE_POOL;
    owner = AT(__u64, copy, POOL_OFFSET);
  } else if (order) {
    class.order = order;
    class.is_compound = true;
  } else {
    walk.block_start = frame;
    walk.block_frames = 1;
    walk.block_memcg_data = owner;
    return 1;
  }
  class.use = use;
  count_pages(owner, class, 1 << order);
  return 1ULL << order;
}

static long walk_step(__u32 index, void *unused) {
  __u64 frame = cursor.position;

  if (frame >= cursor.end) return 1;
  cursor.position = frame + visit_frame(frame);
  return 0;
}

// Goes on from the cursor's frame.
SEC("raw_tp")
int walk_pages(void *context) {
  walk.window_frame = NO_WINDOW;
  cursor.page_samples = 0;
  bpf_loop(STEPS_PER_RUN, walk_step, NULL, 0);
  if (walk.block_frames && cursor.position >= cursor.end) end_block();
  flush_all_recent();
  return 0;
}

// The kinds of pages that this kernel marks, where some kernels do not: a bit for each use.
SEC("raw_tp")
int list_page_marks(void *context) {
#define IS_MARKED(name) (bpf_core_enum_value_exists(enum pagetype, PGTY_##name) || TYPE_BIT(name))
  return IS_MARKED(hugetlb) << USE_HUGETLB | IS_MARKED(zsmalloc) << USE_COMPRESSED |
         bpf_core_enum_value_exists(enum pagetype, PGTY_large_kmalloc) << USE_SLAB;
}
