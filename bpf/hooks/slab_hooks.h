// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Optional hooks for the slab allocator's paths that fire no tracepoint.
#pragma once

#include "../allocators/slab.h"
#include "hook_lanes.h"

PROGRAM(ON_OBJECTS_ALLOC);
PROGRAM(ON_OBJECTS_FREE);
PROGRAM(ON_RCU_FREE);

enum { OBJECTS_COUNT, OBJECTS_ARRAY, OBJECTS_CACHE, OBJECTS_GFP };

struct object_array {
  __u64 start;
  __u32 site;
  __u32 size;
  struct scratch *scratch;
};

static long own_array_entry(__u32 index, struct object_array *array) {
  __u64 address = read_word(array->start + index * 8ULL);

  if (!address || !admit_object(array->scratch, address, array->size)) return 0;
  array->scratch->cursor++;
  own_object(array->scratch, address, make_slot(array->site, 0), array->size);
  return 0;
}

static __always_inline void objects_allocated(void *context, __u32 lane) {
  __u32 scratch_id = scratch_id_of(ON_OBJECTS_ALLOC, lane);
  struct scratch *scratch = scratch_of(scratch_id);
  __u64 cache = parameter(context, ON_OBJECTS_ALLOC, OBJECTS_CACHE), succeeded = 0;
  struct object_array array = {.start = parameter(context, ON_OBJECTS_ALLOC, OBJECTS_ARRAY),
                               .scratch = scratch};

  if (!takes_call(context, ON_OBJECTS_ALLOC, lane, array.start)) return;
  bpf_get_func_ret(context, &succeeded);
  if (!scratch || !hot.traces_objects || !(int)succeeded) return;
  array.size = object_size(cache);
  if (!is_cache_wanted(cache, array.size)) return;
  if (is_wanted(0)) {
    describe(scratch, parameter(context, ON_OBJECTS_ALLOC, OBJECTS_GFP), array.size,
             origin_of(ALLOCATOR_SLAB, cache));
    array.site = site_of_unwound(scratch_id, unwind_in_lane(context, scratch, scratch_id),
                                 size_class_of(array.size));
  }
  scratch->cursor = 0;
  bpf_loop(parameter(context, ON_OBJECTS_ALLOC, OBJECTS_COUNT), own_array_entry, &array, 0);
  if (array.site != NO_SITE)
    add_to_site(array.site, scratch->cursor, (__u64)scratch->cursor * array.size);
}

static long forget_array_entry(__u32 index, __u64 *array) {
  forget_object(read_word(*array + index * 8ULL));
  return 0;
}

static __always_inline void objects_freed(void *context, __u32 lane) {
  __u64 array = parameter(context, ON_OBJECTS_FREE, OBJECTS_ARRAY);

  if (takes_call(context, ON_OBJECTS_FREE, lane, array))
    bpf_loop(parameter(context, ON_OBJECTS_FREE, OBJECTS_COUNT), forget_array_entry, &array, 0);
}

// With sheaves, an object handed to kfree_rcu is recycled without passing any free function.
static __always_inline void object_given_to_rcu(void *context, __u32 lane) {
  __u64 address = parameter(context, ON_RCU_FREE, 0);

  if (takes_call(context, ON_RCU_FREE, lane, address)) forget_object(address);
}

IN_LANES("fexit", on_objects_alloc, objects_allocated)
IN_LANES("fentry", on_objects_free, objects_freed)
IN_LANES("fentry", on_rcu_free, object_given_to_rcu)
