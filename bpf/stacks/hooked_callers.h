// SPDX-License-Identifier: MIT OR GPL-2.0-only
// On x86-64 a hook is called before its function has set up a frame, so an unwinder that follows
// frame pointers skips the function's caller. The trampoline's own return address is just inside
// the function, and has the caller's above it. In the stack, the caller takes the trampoline's
// place.
#pragma once

#include "../state.h"

#define MOST_BYTES_BEFORE_HOOK 16

// For the stack of a hook itself. `returns` is where the trampoline has its return address.
__noinline int restore_caller(__u32 scratch_id, __u64 function, __u64 returns) {
  struct scratch *scratch = scratch_of(scratch_id);
  __u64 hooked = read_word(returns), caller = read_word(returns + 8);

  if (!scratch || hooked - function > MOST_BYTES_BEFORE_HOOK) return 0;
  for (int i = 1; i < TRACER_FRAMES; i++) {
    if (scratch->unwound[i] != hooked) continue;
    if (scratch->unwound[i + 1] == caller) break;
    scratch->unwound[i - 1] = hooked;
    scratch->unwound[i] = caller;
    break;
  }
  return 0;
}

struct trampoline_search {
  __u64 *frames;  // in the trampoline, just inside the hooked function, and the next one out
  __u64 base;
};

// A frame record is a frame pointer and a return address. This looks for three that are chained.
static long try_frame_record(__u32 index, struct trampoline_search *search) {
  __u64 *frames = search->frames, record = search->base + index * 8ULL, trampoline;

  if (read_word(record + 8) != frames[0]) return 0;
  trampoline = read_word(record);
  if (read_word(trampoline + 8) != frames[1] || read_word(read_word(trampoline) + 8) != frames[2])
    return 0;
  frames[0] = frames[1];
  frames[1] = read_word(trampoline + 16);
  return 1;
}

static long look_for_trampoline(__u32 index, struct scratch **context) {
  struct scratch *scratch = *context;
  struct trampoline_search search = {&scratch->unwound[masked(index, 63)], scratch->base};

  for (int i = 0; i < HOOKED_RANGES; i++) {
    if (search.frames[1] - control.hooked_text[i].start > MOST_BYTES_BEFORE_HOOK) continue;
    bpf_loop(WINDOW_BYTES / 8, try_frame_record, &search, 0);
    return 1;
  }
  return 0;
}

// For the stack of a tracepoint, which may have fired inside a hooked function.
__noinline int restore_caller_of_hooked(__u32 scratch_id, long bytes) {
  struct scratch *scratch = scratch_of(scratch_id);

  if (scratch && control.hooked_text[0].start && bytes > 2 * 8)
    bpf_loop((__u64)bytes / 8 - 2, look_for_trampoline, &scratch, 0);
  return 0;
}
