// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The slab allocator's four tracepoints.
#pragma once

#include "../page_walk/direct_map.h"
#include "object_events.h"

PROGRAM(ON_KMALLOC);
PROGRAM(ON_CACHE_ALLOC);
PROGRAM(ON_KFREE);
PROGRAM(ON_CACHE_FREE);

struct cache_name {
  char text[64];
};

// By name, since a module destroys its cache and makes it again at another address.
DEFINE_MAP(wanted_caches, HASH, struct cache_name, __u8, 0);

// Rules most caches out at no cost. A module that is loaded again may bring another size.
static __always_inline bool may_be_wanted(__u32 size) {
  if (!SETTING(wanted_cache_sizes[0]) || hot.module_epoch) return true;
#pragma unroll
  for (int i = 0; i < WANTED_CACHE_SIZES; i++)
    if (SETTING(wanted_cache_sizes[i]) == size) return true;
  return false;
}

__noinline int has_wanted_name(__u64 cache) {
  struct cache_name name = {};

  if (!cache) return false;
  bpf_probe_read_kernel_str(name.text, sizeof(name.text),
                            (void *)LOAD_FIELD(cache, struct kmem_cache, name));
  return bpf_map_lookup_elem(&wanted_caches, &name) != NULL;
}

static __always_inline bool is_cache_wanted(__u64 cache, __u32 size) {
  return !SETTING(filter_cache) || (may_be_wanted(size) && has_wanted_name(cache));
}

static __always_inline struct allocation slab_object(__u64 cache, __u32 size, __u32 gfp,
                                                     __u32 caller) {
  if (!is_cache_wanted(cache, size)) return (struct allocation){};
  return (struct allocation){gfp, size, origin_of(ALLOCATOR_SLAB, cache), size, caller};
}

// The tracepoint does not tell the cache. More than two pages come straight from the page
// allocator.
static __always_inline struct allocation from_kmalloc(struct bpf_raw_tracepoint_args *context) {
  __u32 size = context->args[3];
  bool needs_cache = context->args[2] <= 2ULL << SETTING(page_shift) && may_be_wanted(size);
  __u64 cache = needs_cache ? cache_at(context->args[1], hot.direct_map) : 0;

  return slab_object(cache, size, context->args[4], context->args[0]);
}

static __always_inline struct allocation from_cache(struct bpf_raw_tracepoint_args *context) {
  __u64 cache = context->args[2];

  return slab_object(cache, object_size(cache), context->args[3], context->args[0]);
}

// By the object's own page, as a caller may name the wrong cache or none.
static __always_inline bool has_wanted_size(struct bpf_raw_tracepoint_args *context) {
  if (!SETTING(wanted_cache_sizes[0]) || !hot.direct_map) return true;
  return may_be_wanted(object_size(cache_at(context->args[1], hot.direct_map)));
}

static __always_inline void kmalloced(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  object_allocated(context, ON_KMALLOC, lane, context->args[1], from_kmalloc);
}

static __always_inline void cache_allocated(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  object_allocated(context, ON_CACHE_ALLOC, lane, context->args[1], from_cache);
}

static __always_inline void kfreed(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  object_freed(context, ON_KFREE, lane, context->args[1], has_wanted_size);
}

static __always_inline void cache_freed(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  object_freed(context, ON_CACHE_FREE, lane, context->args[1], has_wanted_size);
}

IN_LANES("raw_tp/kmalloc", on_kmalloc, kmalloced)
IN_LANES("raw_tp/kmem_cache_alloc", on_cache_alloc, cache_allocated)
IN_LANES("raw_tp/kfree", on_kfree, kfreed)
IN_LANES("raw_tp/kmem_cache_free", on_cache_free, cache_freed)
