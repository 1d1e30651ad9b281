// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Optional hooks for what the tracepoints miss. User space picks their targets, and the
// positions of their arguments, from the kernel's BTF.
#pragma once

#include "charge.h"
#include "folio.h"
#include "owners.h"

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

// The entry's notes are built here, where the verifier does not follow their values.
DEFINE_MAP(prefilled_draft, PERCPU_ARRAY, __u32, struct prefilled, 0);

SEC("fentry")
int on_bulk_entry(void *context) {
  struct worker *traced = worker_of(PROGRAM_ALLOC);
  struct bulk bulk = {.array = argument(context, settings.bulk_array_argument)};
  __u32 zero = 0;

  bulk.prefilled = bpf_map_lookup_elem(&prefilled_draft, &zero);
  if (!traced || !bulk.prefilled || !bulk.array) return 0;
  traced->last_page = 0;
  __builtin_memset(bulk.prefilled, 0, sizeof(*bulk.prefilled));
  bpf_loop(argument(context, settings.bulk_count_argument), note_prefilled, &bulk, 0);
  if (bulk.any_prefilled)
    bpf_map_update_elem(&prefilled_arrays, &bulk.array, bulk.prefilled, BPF_ANY);
  else
    bpf_map_delete_elem(&prefilled_arrays, &bulk.array);
  return 0;
}

static __always_inline __u64 new_page_at(struct bulk *bulk, __u64 index) {
  struct prefilled *prefilled = bulk->prefilled;

  if (prefilled) {
    __u64 bit = index - prefilled->leading;

    if (index < prefilled->leading) return 0;
    if (bit < PREFILLED_BITS &&
        prefilled->bits[masked(bit / 64, PREFILLED_BITS / 64 - 1)] >> bit % 64 & 1)
      return 0;
  }
  return read_word(bulk->array + index * 8);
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
  // Filled by the tracepoint, if the task moved to another CPU on its way out.
  if (is_owned(frame)) return 0;
  count_seen(worker, 1);
  if (bulk->site == NO_SITE || !is_sampled(worker, 0)) return 0;
  worker->cursor++;
  own_pages(worker, PROGRAM_BULK, frame, 1, make_slot(bulk->site, 0));
  return 0;
}

SEC("fexit")
int on_bulk_exit(void *context) {
  struct worker *traced = worker_of(PROGRAM_ALLOC), *worker = worker_of(PROGRAM_BULK);
  __u64 array = argument(context, settings.bulk_array_argument);
  __u32 count = argument(context, settings.bulk_count_argument);
  struct bulk bulk = {.array = array, .worker = worker};

  if (!traced || !worker || !array) return 0;
  bulk.prefilled = bpf_map_lookup_elem(&prefilled_arrays, &array);
  if (control.vmemmap) bpf_loop(count, find_last_new_page, &bulk, 0);

  // The fallback to a single page fires the tracepoint, and newer kernels fire it for every page.
  if (bulk.last_new_page && bulk.last_new_page != traced->last_page) {
    if (is_wanted(0)) {
      describe(worker, argument(context, settings.bulk_gfp_argument), 0,
               node_at(frame_of(bulk.last_new_page)));
      bulk.site = site_of_unwound(PROGRAM_BULK, unwind(context, worker, PROGRAM_BULK), 0);
    }
    worker->cursor = 0;
    bpf_loop(count, own_bulk_page, &bulk, 0);
    add_to_site(bulk.site, worker->cursor, worker->cursor);
  }
  if (bulk.prefilled) bpf_map_delete_elem(&prefilled_arrays, &array);
  return 0;
}

SEC("fexit")
int on_contiguous(void *context) {
  struct worker *worker = worker_of(PROGRAM_CONTIGUOUS);
  __u64 first = argument(context, settings.contiguous_start_argument);
  __u64 count = argument(context, settings.contiguous_end_argument) - first, error = 0, slot;
  __u32 order = size_class_of(count), site;

  bpf_get_func_ret(context, &error);
  if (!worker || !control.vmemmap || (int)error || !count) return 0;
  count_seen(worker, count);
  if (!is_sampled(worker, order) || !is_wanted(order)) return 0;

  describe(worker, argument(context, settings.contiguous_gfp_argument), order, node_at(first));
  site = site_of_unwound(PROGRAM_CONTIGUOUS, unwind(context, worker, PROGRAM_CONTIGUOUS), order);
  if (site == NO_SITE) return 0;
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
  struct site_counts *site = moved ? counts_of(moved & SLOT_SITE_MASK) : NULL;

  if (site) site->moves++;
  if (to)
    *to = moved ? with_order(moved, migration->order) : 0;
  else if (moved)
    migration->statistics->untracked_units++;
  if (from) *from = displaced;
  return 0;
}

SEC("fentry")
int on_migrate(void *context) {
  struct worker *worker = worker_of(PROGRAM_MIGRATE);
  __u64 to = argument(context, 0), from = argument(context, 1);
  struct migration migration = {frame_of(to), frame_of(from), folio_order(from)};

  if (!worker || !control.vmemmap) return 0;
  migration.statistics = &worker->statistics;
  worker->statistics.migrated_pages += 1ULL << migration.order;
  bpf_loop(1U << migration.order, swap_owners, &migration, 0);
  return 0;
}
