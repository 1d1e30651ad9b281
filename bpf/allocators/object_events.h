// SPDX-License-Identifier: MIT OR GPL-2.0-only
// What the allocators of objects have in common: an address is allocated, and later freed.
#pragma once

#include "../lanes.h"
#include "../stacks/attribution.h"
#include "../tables/objects.h"
#include "../tables/owners.h"

// NULL, and what kmalloc(0) returns.
#define IS_NO_OBJECT(address) ((address) <= 16)

// Whether to record a new object. Any allocation, recorded or not, can reveal a missed free.
static __always_inline bool admit_object(struct scratch *scratch, __u64 address, __u32 size) {
  __u32 stale_site = forget_object(address);

  if (unlikely(stale_site)) {
    struct site_counts *stale = counts_of(stale_site);

    if (stale) __sync_fetch_and_add(&stale->missed_frees, 1);
    scratch->statistics.missed_frees++;
  }
  count_seen(scratch, size);
  return is_sampled(scratch, settings.object_weights, size_class_of(size)) && is_wanted(0);
}

static __always_inline void own_object(struct scratch *scratch, __u64 address, __u64 slot,
                                       __u32 size) {
  if ((slot & SLOT_SITE_MASK) != NO_SITE && !record_object(address, slot, size))
    scratch->statistics.untracked_units += size;
}

static __always_inline void record_allocation(void *context, __u32 program, __u64 address,
                                              const struct allocation *allocation, bool is_rare) {
  struct scratch *scratch = scratch_of(scratch_id_of(program, allocation->lane));
  __u64 slot = slot_without_site(0);
  __u32 size = allocation->size;

  if (scratch && !IS_NO_OBJECT(address) && admit_object(scratch, address, size))
    own_object(scratch, address,
               slot | (is_rare ? attribute_rare : attribute)(context, scratch, program, allocation),
               size);
}

// Not inlined, so that the object holds it once for all the fallback lanes.
static __noinline void record_allocation_late(void *context, __u32 program, __u64 address,
                                              const struct allocation *allocation) {
  record_allocation(context, program, address, allocation, true);
}

// `describe` is called only in the lane that takes the event. A size of 0 leaves the object out.
static __always_inline void object_allocated(
    struct bpf_raw_tracepoint_args *context, __u32 program, __u32 lane, __u64 address,
    struct allocation (*describe)(struct bpf_raw_tracepoint_args *)) {
  __u64 *marker = marker_of(context, program);

  if (hot.traces_objects && is_unhandled(marker, address, lane) &&
      !(lane && is_recorded(address))) {
    struct allocation allocation = describe(context);

    allocation.lane = lane;
    count_fallback(program, lane);
    if (allocation.size && lane) record_allocation_late(context, program, address, &allocation);
    if (allocation.size && !lane) record_allocation(context, program, address, &allocation, false);
  }
  mark_handled(marker, address, lane);
}

// `may_be_recorded` is optional. It can spare the search of the table, which is seldom in the
// cache.
static __always_inline void object_freed(
    struct bpf_raw_tracepoint_args *context, __u32 program, __u32 lane, __u64 address,
    bool (*may_be_recorded)(struct bpf_raw_tracepoint_args *)) {
  __u64 *marker = marker_of(context, program);

  if (is_unhandled(marker, address, lane)) {
    count_fallback(program, lane);
    if (address && (!may_be_recorded || may_be_recorded(context))) forget_object(address);
  }
  mark_handled(marker, address, lane);
}
