// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Lanes: copies of a tracepoint's program, of which the first that is free takes the event.
//
// The kernel skips a program that is already under way on the CPU. That is brief when an interrupt
// lands in it, but from Linux 7.0 a task can be preempted there, for whole time slices. Every lane
// runs for every event, in order, so each leaves a receipt that tells the next to do nothing.
#pragma once

#include "state.h"

#define RECEIPT_BITS 6

struct receipts {
  // The events that the first lane missed and a later one took.
  __u64 relieved_allocations;
  __u64 relieved_frees;
  // The address of a page or an object, with the last lane that saw it in the low bits.
  __u64 stamps[1 << RECEIPT_BITS];
};

DEFINE_MAP(receipts, PERCPU_ARRAY, __u32, struct receipts, 0);

// Both are NULL when there is only the one lane.
struct turn {
  struct receipts *receipts;
  __u64 *stamp;
};

static __always_inline struct turn turn_of(void *context, bool has_lanes) {
  __u32 zero = 0;
  struct receipts *mine = has_lanes ? bpf_map_lookup_elem(&receipts, &zero) : NULL;

  if (!mine) return (struct turn){};
  // The context is on the kernel stack, so it tells one task or interrupt from another.
  __u64 index = mixed(context - (void *)mine) >> (64 - RECEIPT_BITS);
  return (struct turn){mine, &mine->stamps[index]};
}

// A receipt from this lane or a later one is for an earlier event at the same address.
// A task that moves to another CPU between lanes loses its receipt, so a yes can be wrong.
static __always_inline bool is_untaken(struct turn turn, __u64 address, __u32 lane) {
  return lane == 0 || (turn.stamp && (*turn.stamp ^ address) >= lane);
}

static __always_inline void count_relieved_allocation(struct turn turn, __u32 lane) {
  if (lane && turn.receipts) __sync_fetch_and_add(&turn.receipts->relieved_allocations, 1);
}

static __always_inline void count_relieved_free(struct turn turn, __u32 lane) {
  if (lane && turn.receipts) __sync_fetch_and_add(&turn.receipts->relieved_frees, 1);
}

static __always_inline void leave_receipt(struct turn turn, __u64 address, __u32 lane) {
  if (turn.stamp) *turn.stamp = address | lane;
}

// Each lane of each allocating program has its own worker.
static __always_inline __u32 program_in_lane(__u32 program, __u32 lane) {
  __u32 programs = settings.object_buckets ? 2 : 1;

  if (lane == 0) return program;
  return settings.first_relief_program + (lane - 1) * programs + (program == PROGRAM_CACHE);
}

#define ONE_LANE(section, name, lane, handle) \
  SEC(section) int name(void *context) {      \
    handle(context, lane);                    \
    return 0;                                 \
  }

// As many as a receipt has bits for, since an object is aligned to 8 bytes.
#define IN_LANES(section, name, handle)  \
  ONE_LANE(section, name, 0, handle)     \
  ONE_LANE(section, name##_1, 1, handle) \
  ONE_LANE(section, name##_2, 2, handle) \
  ONE_LANE(section, name##_3, 3, handle) \
  ONE_LANE(section, name##_4, 4, handle) \
  ONE_LANE(section, name##_5, 5, handle) \
  ONE_LANE(section, name##_6, 6, handle) \
  ONE_LANE(section, name##_7, 7, handle)
