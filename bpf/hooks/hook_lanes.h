// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Lanes for the fentry and fexit hooks, which a fully preemptible kernel of any version preempts.
//
// As in lanes.h, each lane tells the next that a call has been handled. But a task can be away for
// a time slice, or on another CPU, between two lanes, and a migration that was handled twice would
// be undone. So the markers are in a shared hash, by the address of the call's arguments on its
// stack.
#pragma once

#include "../lanes.h"
#include "../stacks/depot.h"
#include "../stacks/hooked_callers.h"

#define LANE_MASK ((1ULL << LANE_BITS) - 1)

// LRU, since a marker stays behind when the last lane is skipped.
DEFINE_MAP(hook_calls, LRU_HASH, __u64, __u64, 0);

// `subject` is what the call works on. It tells most calls from an earlier one at the same address.
static __always_inline bool takes_call(void *context, __u32 program, __u32 lane, __u64 subject) {
  __u64 key = (__u64)context, marker = (mixed(subject + program) & ~LANE_MASK) | lane;
  __u64 *earlier = bpf_map_lookup_elem(&hook_calls, &key);
  bool is_handled =
      earlier && (*earlier & ~LANE_MASK) == (marker & ~LANE_MASK) && *earlier < marker;

  if (lane + 1 == SETTING(programs[program].lanes))
    bpf_map_delete_elem(&hook_calls, &key);
  else if (earlier)
    *earlier = marker;
  else
    bpf_map_update_elem(&hook_calls, &key, &marker, BPF_ANY);
  if (is_handled) return false;
  count_fallback(program, lane);
  return true;
}

// In an fexit trampoline, the return address follows the arguments, the result and a frame pointer.
static __always_inline __u64 return_address_slot(void *context, struct scratch *scratch) {
  return as_number(&scratch->base, context) + 8 * (bpf_get_func_arg_cnt(context) + 2);
}

// For fexit hooks.
//
// Before Linux 6.10 a program cannot disable preemption, and the registers that bpf_get_stack
// borrows run out after three tasks. So while one lane has them, the others use a helper that needs
// none.
static __always_inline __u32 unwind_in_lane(void *context, struct scratch *scratch,
                                            __u32 scratch_id) {
  struct scratch *first = SETTING(can_disable_preemption) ? NULL : scratch_of(0);
  long bytes;

  if (!first || __sync_fetch_and_add(&first->lanes_unwinding, 1) == 0)
    bytes = get_stack(context, scratch);
  else
    bytes = bpf_get_task_stack(bpf_get_current_task_btf(), scratch->unwound,
                               sizeof(scratch->unwound), 0);
  restore_caller(scratch_id, bpf_get_func_ip(context), return_address_slot(context, scratch));
  if (first) __sync_fetch_and_add(&first->lanes_unwinding, -1);
  return intern_unwound(scratch, scratch_id, bytes,
                        locate(scratch, context, bpf_get_current_task_btf()));
}
