// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The slab allocator's four tracepoints, and optional hooks for the paths that fire none.
#pragma once

#include "../hooks/hook_lanes.h"
#include "../lanes.h"
#include "../stacks/attribution.h"
#include "../tables/objects.h"
#include "../tables/owners.h"

// NULL, and what kmalloc(0) returns.
#define IS_NO_OBJECT(address) ((address) <= 16)

// Whether to record a new object. Any allocation, recorded or not, can reveal a missed free.
static __always_inline bool admit_object(struct worker *worker, __u64 address, __u32 size) {
  __u32 stale_site = forget_object(address);

  if (unlikely(stale_site)) {
    struct site_counts *stale = counts_of(stale_site);

    if (stale) __sync_fetch_and_add(&stale->missed_frees, 1);
    worker->statistics.missed_frees++;
  }
  count_seen(worker, size);
  return is_sampled(worker, size_class_of(size)) && is_wanted(0);
}

static __always_inline void own_object(struct worker *worker, __u64 address, __u32 site,
                                       __u32 size) {
  if (site != NO_SITE && !record_object(address, make_slot(site, 0), size))
    worker->statistics.untracked_units += size;
}

static __always_inline void record_allocation(struct bpf_raw_tracepoint_args *context,
                                              __u32 program, const struct allocation *allocation) {
  struct worker *worker = worker_of(program);
  __u64 address = context->args[1];
  __u32 size = allocation->size;

  if (worker && !IS_NO_OBJECT(address) && admit_object(worker, address, size))
    own_object(worker, address, charge(context, worker, program, allocation), size);
}

// Not inlined, so that the object holds it once for all the later lanes.
static __noinline void record_allocation_late(struct bpf_raw_tracepoint_args *context,
                                              __u32 program, const struct allocation *allocation) {
  record_allocation(context, program, allocation);
}

static __always_inline __u32 object_size(__u64 cache) {
  return BPF_CORE_READ((struct kmem_cache *)cache, size);
}

static __always_inline struct allocation allocation_in(struct bpf_raw_tracepoint_args *context,
                                                       __u32 program, __u32 lane) {
  bool has_cache = program == PROGRAM_CACHE;
  __u64 cache = has_cache ? context->args[2] : 0;
  __u32 size = has_cache ? object_size(cache) : context->args[3];
  __u32 gfp = has_cache ? context->args[3] : context->args[4];

  return (struct allocation){gfp, size, cache, size, context->args[0], lane};
}

static __always_inline void trace_object(struct bpf_raw_tracepoint_args *context, __u32 program,
                                         __u32 lane) {
  struct turn turn = turn_of(context, settings.has_lanes);
  __u64 address = context->args[1];

  if (control.traces_objects && is_untaken(turn, address, lane) &&
      !(lane && is_recorded(address))) {
    struct allocation allocation = allocation_in(context, program, lane);

    count_relieved_allocation(turn, lane);
    if (lane)
      record_allocation_late(context, program_in_lane(program, lane), &allocation);
    else
      record_allocation(context, program, &allocation);
  }
  leave_receipt(turn, address, lane);
}

static __always_inline void kmalloced(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  trace_object(context, PROGRAM_KMALLOC, lane);
}

static __always_inline void cache_allocated(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  trace_object(context, PROGRAM_CACHE, lane);
}

// Always in two lanes or more: one interrupt can bring thousands of RCU frees, which would all
// pass for leaks.
static __always_inline void object_freed(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  struct turn turn = turn_of(context, true);
  __u64 address = context->args[1];

  if (is_untaken(turn, address, lane)) {
    count_relieved_free(turn, lane);
    forget_object(address);
  }
  leave_receipt(turn, address, lane);
}

IN_LANES("raw_tp/kmalloc", on_kmalloc, kmalloced)
IN_LANES("raw_tp/kmem_cache_alloc", on_cache_alloc, cache_allocated)
IN_LANES("raw_tp/kfree", on_kfree, object_freed)
IN_LANES("raw_tp/kmem_cache_free", on_cache_free, object_freed)

struct object_array {
  __u64 start;
  __u32 site;
  __u32 size;
  struct worker *worker;
};

static long own_array_entry(__u32 index, struct object_array *array) {
  __u64 address = read_word(array->start + index * 8ULL);

  if (!address || !admit_object(array->worker, address, array->size)) return 0;
  array->worker->cursor++;
  own_object(array->worker, address, array->site, array->size);
  return 0;
}

static __always_inline void objects_allocated(void *context, __u32 lane) {
  __u32 program = bulk_program_in_lane(lane);
  struct worker *worker = worker_of(program);
  __u64 cache = argument(context, settings.objects_cache_argument), succeeded = 0;
  struct object_array array = {.start = argument(context, settings.objects_array_argument),
                               .worker = worker};

  if (!takes_call(context, HOOK_OBJECTS_ALLOC, lane, array.start)) return;
  bpf_get_func_ret(context, &succeeded);
  if (!worker || !control.traces_objects || !(int)succeeded) return;
  array.size = object_size(cache);
  if (is_wanted(0)) {
    describe(worker, argument(context, settings.objects_gfp_argument), array.size, cache);
    array.site = site_of_unwound(program, unwind_in_lane(context, worker, program),
                                 size_class_of(array.size));
  }
  worker->cursor = 0;
  bpf_loop(argument(context, settings.objects_count_argument), own_array_entry, &array, 0);
  if (array.site != NO_SITE)
    add_to_site(array.site, worker->cursor, (__u64)worker->cursor * array.size);
}

static long forget_array_entry(__u32 index, __u64 *array) {
  forget_object(read_word(*array + index * 8ULL));
  return 0;
}

static __always_inline void objects_freed(void *context, __u32 lane) {
  __u64 array = argument(context, settings.freed_array_argument);

  if (takes_call(context, HOOK_OBJECTS_FREE, lane, array))
    bpf_loop(argument(context, settings.freed_count_argument), forget_array_entry, &array, 0);
}

// With sheaves, an object handed to kfree_rcu is recycled without passing any free function.
static __always_inline void object_given_to_rcu(void *context, __u32 lane) {
  __u64 address = argument(context, settings.rcu_object_argument);

  if (takes_call(context, HOOK_RCU_FREE, lane, address)) forget_object(address);
}

IN_LANES("fexit", on_objects_alloc, objects_allocated)
IN_LANES("fentry", on_objects_free, objects_freed)
IN_LANES("fentry", on_rcu_free, object_given_to_rcu)
