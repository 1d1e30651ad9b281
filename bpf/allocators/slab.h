// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The slab allocator's four tracepoints.
#pragma once

#include "object_events.h"

PROGRAM(ON_KMALLOC);
PROGRAM(ON_CACHE_ALLOC);
PROGRAM(ON_KFREE);
PROGRAM(ON_CACHE_FREE);

static __always_inline __u32 object_size(__u64 cache) {
  return BPF_CORE_READ((struct kmem_cache *)cache, size);
}

static __always_inline struct allocation from_kmalloc(struct bpf_raw_tracepoint_args *context) {
  __u32 size = context->args[3];

  return (struct allocation){context->args[4], size, origin_of(ALLOCATOR_SLAB, 0), size,
                             context->args[0]};
}

static __always_inline struct allocation from_cache(struct bpf_raw_tracepoint_args *context) {
  __u64 cache = context->args[2];
  __u32 size = object_size(cache);

  return (struct allocation){context->args[3], size, origin_of(ALLOCATOR_SLAB, cache), size,
                             context->args[0]};
}

static __always_inline void kmalloced(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  object_allocated(context, ON_KMALLOC, lane, context->args[1], from_kmalloc);
}

static __always_inline void cache_allocated(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  object_allocated(context, ON_CACHE_ALLOC, lane, context->args[1], from_cache);
}

static __always_inline void kfreed(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  object_freed(context, ON_KFREE, lane, context->args[1]);
}

static __always_inline void cache_freed(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  object_freed(context, ON_CACHE_FREE, lane, context->args[1]);
}

IN_LANES("raw_tp/kmalloc", on_kmalloc, kmalloced)
IN_LANES("raw_tp/kmem_cache_alloc", on_cache_alloc, cache_allocated)
IN_LANES("raw_tp/kfree", on_kfree, kfreed)
IN_LANES("raw_tp/kmem_cache_free", on_cache_free, cache_freed)
