// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The per-CPU allocator's two tracepoints.
#pragma once

#include "object_events.h"

PROGRAM(ON_PERCPU_ALLOC);
PROGRAM(ON_PERCPU_FREE);

// The event's own total includes the memory cgroup's bookkeeping, which other allocators provide.
static __always_inline struct allocation from_percpu(struct bpf_raw_tracepoint_args *context) {
  __u32 size = context->args[3] * SETTING(possible_cpus);

  return (struct allocation){context->args[9], size, origin_of(ALLOCATOR_PERCPU, 0), size,
                             context->args[0]};
}

// An object goes by the address of its first copy. Its per-CPU pointer is only an offset, which
// could equal the address of a slab object.
static __always_inline void percpu_allocated(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  object_allocated(context, ON_PERCPU_ALLOC, lane, context->args[5] + (int)context->args[6],
                   from_percpu);
}

static __always_inline void percpu_freed(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  object_freed(context, ON_PERCPU_FREE, lane, context->args[0] + (int)context->args[1], NULL);
}

IN_LANES("raw_tp/percpu_alloc_percpu", on_percpu_alloc, percpu_allocated)
IN_LANES("raw_tp/percpu_free_percpu", on_percpu_free, percpu_freed)
