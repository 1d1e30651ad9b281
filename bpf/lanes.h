// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Lanes: copies of a tracepoint's program, of which the first that is free takes the event.
//
// The kernel skips a program that is already under way on the CPU. That is brief when an interrupt
// lands in it, but from Linux 7.0 a task can be preempted there, for whole time slices. Every lane
// runs for every event, in order, so each leaves a marker that tells the fallback lanes after it
// that the event has been handled. Pages have classic programs too, which need no lanes.
#pragma once

#include "state.h"

#define LANE_BITS 3
#define MARKER_BITS 6

// Each is the address of a page or an object, followed by the last lane that saw it.
struct handled_markers {
  __u64 markers[1 << MARKER_BITS];
};

DEFINE_MAP(handled_markers, PERCPU_ARRAY, __u32, struct handled_markers, 0);

// NULL when the program has only the one lane.
static __always_inline __u64 *marker_of(void *context, __u32 program) {
  __u32 zero = 0;
  struct handled_markers *mine =
      SETTING(programs[program].lanes) > 1 ? bpf_map_lookup_elem(&handled_markers, &zero) : NULL;

  // The context is on the kernel stack, so it tells one task or interrupt from another.
  return mine ? &mine->markers[mixed(context - (void *)mine) >> (64 - MARKER_BITS)] : NULL;
}

// A marker from this lane or a later one is for an earlier event at the same address. A task that
// moves to another CPU between lanes leaves its marker behind, and its event then looks unhandled.
static __always_inline bool is_unhandled(__u64 *marker, __u64 address, __u32 lane) {
  return lane == 0 || (marker && (*marker ^ address << LANE_BITS) >= lane);
}

static __always_inline void mark_handled(__u64 *marker, __u64 address, __u32 lane) {
  if (marker) *marker = address << LANE_BITS | lane;
}

// What the first lane missed, less this count, is what every lane missed.
static __always_inline void count_fallback(__u32 program, __u32 lane) {
  if (lane) __sync_fetch_and_add(&control.taken_by_fallback_lanes[program], 1);
}

#define ONE_LANE(section, name, lane, handle) \
  SEC(section) int name(void *context) {      \
    handle(context, lane);                    \
    return 0;                                 \
  }

#define IN_LANES(section, name, handle)  \
  ONE_LANE(section, name, 0, handle)     \
  ONE_LANE(section, name##_1, 1, handle) \
  ONE_LANE(section, name##_2, 2, handle) \
  ONE_LANE(section, name##_3, 3, handle) \
  ONE_LANE(section, name##_4, 4, handle) \
  ONE_LANE(section, name##_5, 5, handle) \
  ONE_LANE(section, name##_6, 6, handle) \
  ONE_LANE(section, name##_7, 7, handle)
