// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Optional hooks for what the tracepoints miss. User space picks their targets, and the
// positions of their arguments, from the kernel's BTF.
#pragma once

#include "../page_walk/spot_check.h"
#include "../stacks/attribution.h"
#include "hook_lanes.h"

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
  __u32 program;
  __u64 last_new_page;
  struct prefilled *prefilled;
  struct worker *worker;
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
  struct worker *traced = worker_of(PROGRAM_ALLOC);
  struct bulk bulk = {.array = argument(context, settings.bulk_array_argument)};
  __u32 draft = lane;

  bulk.prefilled = bpf_map_lookup_elem(&prefilled_draft, &draft);
  if (!takes_call(context, HOOK_BULK_ENTRY, lane, bulk.array)) return;
  if (!traced || !bulk.prefilled || !bulk.array) return;
  traced->last_page = 0;
  __builtin_memset(bulk.prefilled, 0, sizeof(*bulk.prefilled));
  bpf_loop(argument(context, settings.bulk_count_argument), note_prefilled, &bulk, 0);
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
  struct worker *worker = bulk->worker;

  if (!page) return 0;
  count_seen(worker, 1);
  if (bulk->site == NO_SITE || !is_sampled(worker, 0)) {
    leave_out(frame, 1);
    return 0;
  }
  worker->cursor++;
  own_pages(worker, bulk->program, frame, 1, make_slot(bulk->site, 0));
  return 0;
}

// If so, the owner table tells exactly which pages the tracepoint has seen. If not, the last page
// that it saw on this CPU has to do, though another task may have allocated since.
static __always_inline bool records_every_page(void) {
  return !settings.sample_units && !settings.frame_shift && !settings.min_order && !filters_tasks();
}

static __always_inline void bulk_returned(void *context, __u32 lane) {
  __u32 program = bulk_program_in_lane(lane);
  struct worker *traced = worker_of(PROGRAM_ALLOC), *worker = worker_of(program);
  __u64 array = argument(context, settings.bulk_array_argument);
  __u32 count = argument(context, settings.bulk_count_argument);
  struct bulk bulk = {.array = array, .program = program, .worker = worker};

  if (!takes_call(context, HOOK_BULK_EXIT, lane, array)) return;
  if (!traced || !worker || !array) return;
  bulk.prefilled = bpf_map_lookup_elem(&prefilled_arrays, &array);
  if (control.vmemmap) bpf_loop(count, find_last_new_page, &bulk, 0);

  if (bulk.last_new_page && (records_every_page() || bulk.last_new_page != traced->last_page)) {
    if (is_wanted(0)) {
      describe(worker, argument(context, settings.bulk_gfp_argument), 0,
               node_at(frame_of(bulk.last_new_page)));
      bulk.site = site_of_unwound(program, unwind_in_lane(context, worker, program), 0);
    }
    worker->cursor = 0;
    bpf_loop(count, own_bulk_page, &bulk, 0);
    add_to_site(bulk.site, worker->cursor, worker->cursor);
  }
  if (bulk.prefilled) bpf_map_delete_elem(&prefilled_arrays, &array);
}

IN_LANES("fexit", on_bulk_exit, bulk_returned)

SEC("fexit")
int on_contiguous(void *context) {
  struct worker *worker = worker_of(PROGRAM_CONTIGUOUS);
  __u64 first = argument(context, settings.contiguous_start_argument);
  __u64 count = argument(context, settings.contiguous_end_argument) - first, error = 0, slot;
  __u32 order = size_class_of(count), site = NO_SITE;

  bpf_get_func_ret(context, &error);
  if (!worker || !control.vmemmap || (int)error || !count) return 0;
  count_seen(worker, count);
  if (is_sampled(worker, order) && is_wanted(order)) {
    describe(worker, argument(context, settings.contiguous_gfp_argument), order, node_at(first));
    site = site_of_unwound(PROGRAM_CONTIGUOUS, unwind(context, worker, PROGRAM_CONTIGUOUS), order);
  }
  if (site == NO_SITE) {
    leave_out(first, count);
    return 0;
  }
  add_to_site(site, 1, count);
  slot = make_slot(site, 0);
  own_pages(worker, PROGRAM_CONTIGUOUS, first, 1, slot);
  if (count > 1)
    own_pages(worker, PROGRAM_CONTIGUOUS, first + 1, count - 1,
              with_order(slot, SLOT_ORDER_RANGE_TAIL));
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

// The lanes share a worker, of which they use only the counts.
static __always_inline void migrating(void *context, __u32 lane) {
  struct worker *worker = worker_of(PROGRAM_MIGRATE);
  __u64 to = argument(context, 0), from = argument(context, 1);
  struct migration migration = {frame_of(to), frame_of(from)};

  if (!takes_call(context, HOOK_MIGRATE, lane, from) || !worker || !control.vmemmap) return;
  migration.order = folio_order(from);
  migration.statistics = &worker->statistics;
  __sync_fetch_and_add(&worker->statistics.migrated_pages, 1ULL << migration.order);
  bpf_loop(1U << migration.order, swap_owners, &migration, 0);
}

IN_LANES("fentry", on_migrate, migrating)
