// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Optional hooks for what the tracepoints miss. User space picks their targets, and the
// positions of their arguments, from the kernel's BTF.
#pragma once

#include "../allocators/page.h"
#include "hook_lanes.h"

PROGRAM(ON_BULK_ENTRY);
PROGRAM(ON_BULK_EXIT);
PROGRAM(ON_CONTIGUOUS);
PROGRAM(ON_MIGRATE);

enum { BULK_GFP, BULK_COUNT, BULK_ARRAY };
enum { CONTIGUOUS_START, CONTIGUOUS_END, CONTIGUOUS_GFP };

#define PREFILLED_BITS 1024

// The entries of a bulk array that held a page on entry: a leading run, then a bitmap.
struct prefilled {
  __u64 leading;
  __u64 bits[PREFILLED_BITS / 64];
};

DEFINE_MAP(prefilled_arrays, HASH, __u64, struct prefilled, 0);

struct bulk {
  __u64 array;
  __u32 any_prefilled;
  __u32 site;
  __u32 scratch_id;
  __u64 last_new_page;
  struct prefilled *prefilled;
  struct scratch *scratch;
};

static long note_prefilled(__u32 index, struct bulk *bulk) {
  struct prefilled *prefilled = bulk->prefilled;
  __u64 bit = index - prefilled->leading;

  if (bit >= PREFILLED_BITS) return 1;
  if (!read_word(bulk->array + index * 8ULL)) return 0;
  bulk->any_prefilled = true;
  if (bit == 0)
    prefilled->leading++;
  else
    prefilled->bits[masked(bit / 64, PREFILLED_BITS / 64 - 1)] |= 1ULL << bit % 64;
  return 0;
}

// Each lane builds its notes here, where the verifier does not follow their values.
DEFINE_MAP(prefilled_draft, PERCPU_ARRAY, __u32, struct prefilled, 0);

static __always_inline void bulk_entered(void *context, __u32 lane) {
  struct scratch *traced = scratch_of(scratch_id_of(ON_PAGE_ALLOC, 0));
  struct bulk bulk = {.array = parameter(context, ON_BULK_EXIT, BULK_ARRAY)};
  __u32 draft = lane;

  bulk.prefilled = bpf_map_lookup_elem(&prefilled_draft, &draft);
  if (!takes_call(context, ON_BULK_ENTRY, lane, bulk.array)) return;
  if (!traced || !bulk.prefilled || !bulk.array) return;
  traced->last_frame = NO_FRAME;
  __builtin_memset(bulk.prefilled, 0, sizeof(*bulk.prefilled));
  bpf_loop(parameter(context, ON_BULK_EXIT, BULK_COUNT), note_prefilled, &bulk, 0);
  if (bulk.any_prefilled)
    bpf_map_update_elem(&prefilled_arrays, &bulk.array, bulk.prefilled, BPF_ANY);
  else
    bpf_map_delete_elem(&prefilled_arrays, &bulk.array);
}

IN_LANES("fentry", on_bulk_entry, bulk_entered)

static __always_inline __u64 new_page_at(struct bulk *bulk, __u64 index) {
  struct prefilled *prefilled = bulk->prefilled;

  if (prefilled) {
    __u64 bit = index - prefilled->leading;

    if (index < prefilled->leading) return 0;
    if (bit < PREFILLED_BITS &&
        prefilled->bits[masked(bit / 64, PREFILLED_BITS / 64 - 1)] >> bit % 64 & 1)
      return 0;
  }
  __u64 page = read_word(bulk->array + index * 8);

  // The fallback to a single page fires the tracepoint, and newer kernels fire it for every page.
  return page && !is_owned(frame_of(page)) ? page : 0;
}

static long find_last_new_page(__u32 index, struct bulk *bulk) {
  __u64 page = new_page_at(bulk, index);

  if (page) bulk->last_new_page = page;
  return 0;
}

static long own_bulk_page(__u32 index, struct bulk *bulk) {
  __u64 page = new_page_at(bulk, index), frame = frame_of(page);
  struct scratch *scratch = bulk->scratch;

  if (!page) return 0;
  count_seen(scratch, 1);
  if (bulk->site == NO_SITE || !is_sampled(scratch, settings.page_weights, 0)) {
    leave_out(frame, 1);
    return 0;
  }
  scratch->cursor++;
  own_pages(scratch, bulk->scratch_id, frame, 1, make_slot(bulk->site, 0));
  return 0;
}

static __always_inline void bulk_returned(void *context, __u32 lane) {
  __u32 scratch_id = scratch_id_of(ON_BULK_EXIT, lane);
  struct scratch *traced = scratch_of(scratch_id_of(ON_PAGE_ALLOC, 0)),
                 *scratch = scratch_of(scratch_id);
  __u64 array = parameter(context, ON_BULK_EXIT, BULK_ARRAY);
  __u32 count = parameter(context, ON_BULK_EXIT, BULK_COUNT);
  struct bulk bulk = {.array = array, .scratch_id = scratch_id, .scratch = scratch};

  if (!takes_call(context, ON_BULK_EXIT, lane, array)) return;
  if (!traced || !scratch || !array) return;
  bulk.prefilled = bpf_map_lookup_elem(&prefilled_arrays, &array);
  if (hot.vmemmap) bpf_loop(count, find_last_new_page, &bulk, 0);

  // Where every page is recorded, the owner table tells which the tracepoint has seen. Otherwise
  // the last page that it saw on this CPU has to do, though another task may have allocated since.
  if (bulk.last_new_page &&
      (SETTING(records_every_page) || frame_of(bulk.last_new_page) != traced->last_frame)) {
    if (is_wanted(0)) {
      describe(scratch, parameter(context, ON_BULK_EXIT, BULK_GFP), 0,
               node_at(frame_of(bulk.last_new_page)));
      bulk.site = site_of_unwound(scratch_id, unwind_in_lane(context, scratch, scratch_id), 0);
    }
    scratch->cursor = 0;
    bpf_loop(count, own_bulk_page, &bulk, 0);
    add_to_site(bulk.site, scratch->cursor, scratch->cursor);
  }
  if (bulk.prefilled) bpf_map_delete_elem(&prefilled_arrays, &array);
}

IN_LANES("fexit", on_bulk_exit, bulk_returned)

SEC("fexit")
int on_contiguous(void *context) {
  __u32 scratch_id = scratch_id_of(ON_CONTIGUOUS, 0);
  struct scratch *scratch = scratch_of(scratch_id);
  __u64 first = parameter(context, ON_CONTIGUOUS, CONTIGUOUS_START);
  __u64 count = parameter(context, ON_CONTIGUOUS, CONTIGUOUS_END) - first, error = 0, slot;
  __u32 order = size_class_of(count), site = NO_SITE;

  bpf_get_func_ret(context, &error);
  if (!scratch || !hot.vmemmap || (int)error || !count) return 0;
  count_seen(scratch, count);
  if (is_sampled(scratch, settings.page_weights, order) && is_wanted(order)) {
    describe(scratch, parameter(context, ON_CONTIGUOUS, CONTIGUOUS_GFP), order, node_at(first));
    site = site_of_unwound(scratch_id, unwind_in_lane(context, scratch, scratch_id), order);
  }
  if (site == NO_SITE) {
    leave_out(first, count);
    return 0;
  }
  add_to_site(site, 1, count);
  slot = make_slot(site, 0);
  own_pages(scratch, scratch_id, first, 1, slot);
  if (count > 1)
    own_pages(scratch, scratch_id, first + 1, count - 1, with_order(slot, SLOT_ORDER_RANGE_TAIL));
  return 0;
}

struct migration {
  __u64 to;
  __u64 from;
  __u64 order;
  struct statistics *statistics;
};

// A swap, as page_owner does: the old page is freed in place of the target that was allocated.
static long swap_owners(__u32 index, struct migration *migration) {
  __u64 *to = slot_of(migration->to + index), *from = slot_of(migration->from + index);
  __u64 moved = from ? *from : 0, displaced = to ? *to : 0;
  struct site_counts *site = moved & SLOT_SITE_MASK ? counts_of(moved & SLOT_SITE_MASK) : NULL;

  if (site) site->moves++;
  if (to && site)
    *to = with_order(moved, migration->order);
  else if (to)
    *to = unowned_after_move(moved, migration->from + index, migration->to + index);
  else if (site)
    __sync_fetch_and_add(&migration->statistics->untracked_units, 1);
  if (from) *from = displaced;
  return 0;
}

// It needs no scratch of its own, only somewhere to count.
static __always_inline void migrating(void *context, __u32 lane) {
  struct scratch *scratch = scratch_of(scratch_id_of(ON_PAGE_ALLOC, 0));
  __u64 to = argument(context, 0), from = argument(context, 1);
  struct migration migration = {frame_of(to), frame_of(from)};

  if (!takes_call(context, ON_MIGRATE, lane, from) || !scratch || !hot.vmemmap) return;
  migration.order = folio_order(from);
  migration.statistics = &scratch->statistics;
  __sync_fetch_and_add(&scratch->statistics.migrated_pages, 1ULL << migration.order);
  bpf_loop(1U << migration.order, swap_owners, &migration, 0);
}

IN_LANES("fentry", on_migrate, migrating)
