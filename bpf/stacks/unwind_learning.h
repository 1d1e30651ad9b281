// SPDX-License-Identifier: MIT OR GPL-2.0-only
// After a real unwind, finds where on the stack its return addresses are.
//
// The stack also holds stale copies of them, which cannot be told from the live ones. So every
// copy that could be the live one is checked. A stale copy soon changes and causes a miss, and
// only the places that both unwinds agree on are kept.
#pragma once

#include "unwind_cache.h"

#define WORDS_PER_STEP 8

struct learning {
  struct worker *worker;
  struct memo *memo;
  __u64 room;
  __u32 address;
};

static __always_inline __u32 stack_frame(struct worker *worker, __u32 index) {
  // An index of STACK_DEPTH reads the depth field, which is no code address.
  return ((__u32 *)&worker->stack)[masked(index, 63)];
}

static __always_inline struct check *check_at(struct worker *worker, __u32 index) {
  return &worker->checks[masked(index, CANDIDATES - 1)];
}

static long match_earlier_frame(__u32 index, struct learning *learning) {
  struct worker *worker = learning->worker;

  if (stack_frame(worker, index) == learning->address) worker->cursor = index;
  return 0;
}

// Going up the stack, a word can be frame N only if frames 0 to N-1 were found below it.
__noinline int consider_word(__u32 program, __u32 offset, __u32 address) {
  struct worker *worker = worker_of(program);
  struct learning learning = {.worker = worker, .address = address};
  struct candidate *candidate;

  if (!worker) return 0;
  worker->cursor = STACK_DEPTH;
  if (worker->frames_found < worker->stack.depth &&
      stack_frame(worker, worker->frames_found) == address)
    worker->cursor = worker->frames_found++;
  else
    bpf_loop(worker->frames_found, match_earlier_frame, &learning, 0);
  if (worker->cursor == STACK_DEPTH) return 0;

  candidate = &worker->candidates[masked(worker->candidate_count++, CANDIDATES - 1)];
  *candidate = (struct candidate){{offset, address}, worker->cursor};
  return 0;
}

struct scan {
  struct worker *worker;
  __u32 program;
  __u32 length;
};

static long scan_words(__u32 step, struct scan *scan) {
  __u64 start = masked(step * WORDS_PER_STEP * 8, WINDOW_BYTES - WORDS_PER_STEP * 8);
  __u32 *halves = (__u32 *)(scan->worker->window + start);

#pragma unroll
  for (int i = 0; i < WORDS_PER_STEP; i++) {
    // On x86-64, all kernel code is in the top 2 GiB.
    if (halves[2 * i + 1] == ~0U && start + i * 8 < scan->length)
      consider_word(scan->program, start + i * 8, halves[2 * i]);
  }
  return 0;
}

// Going down, a word can be frame N only if all the frames after N were found above it.
static long keep_feasible(__u32 index, struct learning *learning) {
  struct worker *worker = learning->worker;
  struct candidate *candidate =
      &worker->candidates[masked(worker->candidate_count - 1 - index, CANDIDATES - 1)];
  __u32 unplaced = worker->cursor;

  if (unplaced && stack_frame(worker, unplaced - 1) == candidate->check.address)
    worker->cursor--;
  else if (candidate->frame < unplaced || candidate->frame >= worker->frames_found)
    return 0;
  *check_at(worker, worker->check_count++) = candidate->check;
  return 0;
}

// Fills worker->checks, outermost first. Returns the room to require, or -1 when in doubt.
__noinline long find_checks(__u32 program, __u64 room) {
  struct worker *worker = worker_of(program);
  struct learning learning = {.worker = worker};
  struct scan scan = {.worker = worker, .program = program};
  long required_room = room;

  if (!worker || !worker->first_frame || worker->stack.truncated || worker->stack.depth < 2)
    return -1;
  worker->frames_found = worker->candidate_count = worker->check_count = 0;
  scan.length = copy_window(worker, room);
  bpf_loop((scan.length + WORDS_PER_STEP * 8 - 1) / (WORDS_PER_STEP * 8), scan_words, &scan, 0);
  if (worker->frames_found != worker->stack.depth || worker->candidate_count > CANDIDATES)
    return -1;

  if (worker->stack.in_interrupt) {
    required_room = 0;
  } else if (worker->system_call_depth) {
    // do_syscall_64 sizes its frame at random, but has only ever the one caller.
    worker->frames_found = worker->system_call_depth;
    required_room = 0;
  }
  worker->cursor = worker->frames_found;
  bpf_loop(worker->candidate_count, keep_feasible, &learning, 0);
  return worker->cursor || required_room > 0xffff ? -1 : required_room;
}

// Keeps, in worker->candidates, the old checks that hold now, and follows the frames through them.
static long keep_agreed(__u32 index, struct learning *learning) {
  struct worker *worker = learning->worker;
  __u64 position = index;
  struct check *check;

  asm volatile("" : "+r"(position));
  if (position >= MEMO_CHECKS) return 1;
  check = &learning->memo->checks[position];
  if ((learning->room && check->offset >= learning->room) || mismatch(worker, 0, check, false))
    return 0;
  if (worker->cursor && stack_frame(worker, worker->cursor - 1) == check->address) worker->cursor--;
  worker->candidates[masked(worker->candidate_count++, CANDIDATES - 1)].check = *check;
  return 0;
}

static long adopt_agreed(__u32 index, struct learning *learning) {
  struct worker *worker = learning->worker;

  *check_at(worker, index) = worker->candidates[masked(index, CANDIDATES - 1)].check;
  return 0;
}

// Narrows worker->checks to those of an earlier memo of the same stack that still hold. That fails
// when a frame's size is decided at run time, as then the two are not the same layout.
__noinline int narrow_checks(__u32 program, __u32 set_index, __u32 way, __u64 room) {
  struct worker *worker = worker_of(program);
  struct memo_set *set = memo_set_at(set_index);
  struct learning learning = {.worker = worker};

  if (!worker || !set) return false;
  learning.room = room;
  learning.memo = memo_at(set, way);
  worker->candidate_count = 0;
  worker->cursor = worker->frames_found;
  bpf_loop(learning.memo->check_count, keep_agreed, &learning, 0);
  if (worker->cursor) return false;
  worker->check_count = worker->candidate_count;
  bpf_loop(worker->check_count, adopt_agreed, &learning, 0);
  return true;
}

static long store_check(__u32 index, struct learning *learning) {
  struct worker *worker = learning->worker;
  __u64 position = index;

  asm volatile("" : "+r"(position));
  if (position >= MEMO_CHECKS) return 1;
  // An odd count is padded with a repeat, to fill the last round.
  learning->memo->checks[position] = *check_at(worker, index < worker->check_count ? index : 0);
  return 0;
}

__noinline __u32 least_recent_way(__u32 set_index) {
  struct memo_set *set = memo_set_at(set_index);
  __u64 oldest = 0;

  if (!set) return 0;
  for (int way = 0; way < MEMO_WAYS; way++) {
    __u64 aged_way = (__u64)(set->clock - set->last_used[way]) * MEMO_WAYS + way;
    // Branch-free maximum: a branch here doubles the verifier's work at each way.
    __s64 gap = oldest - aged_way;
    asm volatile("" : "+r"(gap));
    __s64 sign = gap >> 63;
    asm volatile("" : "+r"(sign));
    oldest -= gap & sign;
  }
  return oldest % MEMO_WAYS;
}

// Remembers worker->stack, whose id is `stack`. Returns its way, or NO_WAY.
__noinline __u32 learn_stack(__u32 program, __u32 set_index, __u64 room, __u32 stack) {
  struct worker *worker = worker_of(program);
  struct memo_set *set = memo_set_at(set_index);
  struct learning learning = {.worker = worker};
  long required_room = find_checks(program, room);
  __u32 way;

  if (!worker || !set || required_room < 0) return NO_WAY;
  for (way = 0; way < MEMO_WAYS; way++) {
    struct memo *earlier = memo_at(set, way);

    if (stack != NO_STACK && earlier->key.stack == stack && earlier->room == required_room &&
        narrow_checks(program, set_index, way, room))
      break;
  }
  if (worker->check_count > MEMO_CHECKS) return NO_WAY;
  mark_recent(set, way == NO_WAY ? least_recent_way(set_index) : way);
  way = *(volatile __u32 *)&set->recent;

  learning.memo = memo_at(set, way);
  bpf_loop(worker->check_count + CHECKS_PER_ROUND - 1, store_check, &learning, 0);
  learning.memo->check_count = worker->check_count;
  learning.memo->room = required_room;
  learning.memo->in_interrupt = worker->stack.in_interrupt;
  learning.memo->key.stack = stack;
  learning.memo->generation = control.generation - 1;
  set->outermost[masked(way, MEMO_WAYS - 1)] = worker->checks[0];
  return way;
}
