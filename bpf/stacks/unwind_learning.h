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
  struct scratch *scratch;
  struct cache_entry *entry;
  __u32 stack_depth;
  __u32 address;
};

static __always_inline __u32 stack_frame(struct scratch *scratch, __u32 index) {
  // An index of STACK_DEPTH reads the depth field, which is no code address.
  return ((__u32 *)&scratch->stack)[masked(index, 63)];
}

static __always_inline struct check *check_at(struct scratch *scratch, __u32 index) {
  return &scratch->checks[masked(index, CANDIDATES - 1)];
}

static long match_earlier_frame(__u32 index, struct learning *learning) {
  struct scratch *scratch = learning->scratch;

  if (stack_frame(scratch, index) == learning->address) scratch->cursor = index;
  return 0;
}

// Going up the stack, a word can be frame N only if frames 0 to N-1 were found below it.
__noinline int consider_word(__u32 scratch_id, __u32 offset, __u32 address) {
  struct scratch *scratch = scratch_of(scratch_id);
  struct learning learning = {.scratch = scratch, .address = address};
  struct candidate *candidate;

  if (!scratch) return 0;
  scratch->cursor = STACK_DEPTH;
  if (scratch->frames_found < scratch->stack.depth &&
      stack_frame(scratch, scratch->frames_found) == address)
    scratch->cursor = scratch->frames_found++;
  else
    bpf_loop(scratch->frames_found, match_earlier_frame, &learning, 0);
  if (scratch->cursor == STACK_DEPTH) return 0;

  candidate = &scratch->candidates[masked(scratch->candidate_count++, CANDIDATES - 1)];
  *candidate = (struct candidate){{offset, address}, scratch->cursor};
  return 0;
}

struct scan {
  struct scratch *scratch;
  __u32 scratch_id;
  __u32 length;
};

// A pointer authentication code may take any of the bits above these.
#define ARM64_ADDRESS_MASK ((1ULL << 39) - 1)

// The kernel's code and its modules' lie within 2 GiB, which on x86-64 are the top 2 GiB.
static __always_inline bool may_be_code(__u64 word) {
  if (!SETTING(is_arm64)) return word >> 32 == ~0U;
  return !(((word - control.kernel_text.start + (1ULL << 31)) & ARM64_ADDRESS_MASK) >> 32);
}

static long scan_words(__u32 step, struct scan *scan) {
  __u64 start = masked(step * WORDS_PER_STEP * 8, WINDOW_BYTES - WORDS_PER_STEP * 8);
  __u64 *words = (__u64 *)(scan->scratch->window + start);

#pragma unroll
  for (int i = 0; i < WORDS_PER_STEP; i++) {
    if (may_be_code(words[i]) && start + i * 8 < scan->length)
      consider_word(scan->scratch_id, start + i * 8, words[i]);
  }
  return 0;
}

// Going down, a word can be frame N only if all the frames after N were found above it.
static long keep_feasible(__u32 index, struct learning *learning) {
  struct scratch *scratch = learning->scratch;
  struct candidate *candidate =
      &scratch->candidates[masked(scratch->candidate_count - 1 - index, CANDIDATES - 1)];
  __u32 unplaced = scratch->cursor;

  if (unplaced && stack_frame(scratch, unplaced - 1) == candidate->check.address)
    scratch->cursor--;
  else if (candidate->frame < unplaced || candidate->frame >= scratch->frames_found)
    return 0;
  *check_at(scratch, scratch->check_count++) = candidate->check;
  return 0;
}

// Fills scratch->checks, outermost first. Returns the stack depth to require, or -1 when in doubt.
__noinline long find_checks(__u32 scratch_id, __u64 stack_depth) {
  struct scratch *scratch = scratch_of(scratch_id);
  struct learning learning = {.scratch = scratch};
  struct scan scan = {.scratch = scratch, .scratch_id = scratch_id};
  long required_depth = stack_depth;

  if (!scratch || scratch->stack.truncated || scratch->stack.depth < 2) return -1;
  // The tracer's own frames must have been told apart. A classic tracepoint's stack may have none.
  if (scratch->is_classic ? !control.kernel_text.end : !scratch->first_frame) return -1;
  scratch->frames_found = scratch->candidate_count = scratch->check_count = 0;
  scan.length = copy_window(scratch, stack_depth);
  bpf_loop((scan.length + WORDS_PER_STEP * 8 - 1) / (WORDS_PER_STEP * 8), scan_words, &scan, 0);
  if (scratch->frames_found != scratch->stack.depth || scratch->candidate_count > CANDIDATES)
    return -1;

  if (scratch->stack.in_interrupt) {
    required_depth = 0;
  } else if (scratch->system_call_depth) {
    // The function that makes system calls sizes its frame at random, but its callers never vary.
    scratch->frames_found = scratch->system_call_depth;
    required_depth = 0;
  }
  scratch->cursor = scratch->frames_found;
  bpf_loop(scratch->candidate_count, keep_feasible, &learning, 0);
  return scratch->cursor || required_depth > 0xffff ? -1 : required_depth;
}

// Keeps, in scratch->candidates, the old checks that hold now, and follows the frames through them.
static long keep_agreed(__u32 index, struct learning *learning) {
  struct scratch *scratch = learning->scratch;
  __u64 position = index;
  struct check *check;

  asm volatile("" : "+r"(position));
  if (position >= CHECKS_PER_ENTRY) return 1;
  check = &learning->entry->checks[position];
  if ((learning->stack_depth && check->offset >= learning->stack_depth) ||
      mismatch(scratch, 0, check, false))
    return 0;
  if (scratch->cursor && stack_frame(scratch, scratch->cursor - 1) == check->address)
    scratch->cursor--;
  scratch->candidates[masked(scratch->candidate_count++, CANDIDATES - 1)].check = *check;
  return 0;
}

static long adopt_agreed(__u32 index, struct learning *learning) {
  struct scratch *scratch = learning->scratch;

  *check_at(scratch, index) = scratch->candidates[masked(index, CANDIDATES - 1)].check;
  return 0;
}

// Narrows scratch->checks to those of an earlier cache entry of the same stack that still hold.
// That fails when a frame's size is decided at run time, as then the two are not the same layout.
__noinline int narrow_checks(__u32 scratch_id, __u32 set_index, __u32 way, __u64 stack_depth) {
  struct scratch *scratch = scratch_of(scratch_id);
  struct cache_set *set = cache_set_at(set_index);
  struct learning learning = {.scratch = scratch};

  if (!scratch || !set) return false;
  learning.stack_depth = stack_depth;
  learning.entry = entry_at(set, way);
  scratch->candidate_count = 0;
  scratch->cursor = scratch->frames_found;
  bpf_loop(learning.entry->check_count, keep_agreed, &learning, 0);
  if (scratch->cursor) return false;
  scratch->check_count = scratch->candidate_count;
  bpf_loop(scratch->check_count, adopt_agreed, &learning, 0);
  return true;
}

static long store_check(__u32 index, struct learning *learning) {
  struct scratch *scratch = learning->scratch;
  __u64 position = index;

  asm volatile("" : "+r"(position));
  if (position >= CHECKS_PER_ENTRY) return 1;
  // An odd count is padded with a repeat, to fill the last round.
  learning->entry->checks[position] = *check_at(scratch, index < scratch->check_count ? index : 0);
  return 0;
}

// Returns age * CACHE_WAYS + rank for the way that was used longest ago. Of unused ways it takes
// the first, which is likely to share a page with the head of the set.
__noinline __u64 least_recent_in(__u32 set_index, __u32 clock) {
  struct cache_set *set = cache_set_at(set_index);
  __u64 oldest = 0;

  if (!set) return 0;
  for (int way = 0; way < CACHE_WAYS; way++) {
    __u64 aged_way = (__u64)(clock - set->last_used[way]) * CACHE_WAYS + (CACHE_WAYS - 1 - way);
    // Branch-free maximum: a branch here doubles the verifier's work at each way.
    __s64 gap = oldest - aged_way;
    asm volatile("" : "+r"(gap));
    __s64 sign = gap >> 63;
    asm volatile("" : "+r"(sign));
    oldest -= gap & sign;
  }
  return oldest;
}

static __always_inline __u32 least_recent_way(__u32 set_index, __u32 clock) {
  return CACHE_WAYS - 1 - least_recent_in(set_index, clock) % CACHE_WAYS;
}

__noinline int holds_stack(__u32 set_index, __u32 stack) {
  struct cache_set *set = cache_set_at(set_index);

  for (int way = 0; set && way < CACHE_WAYS; way++)
    if (set->ways[way].key.stack == stack) return true;
  return false;
}

// One caller can have more stacks than a set has ways. If they come in turn, each would evict the
// next. So a stack goes to the spare set when that has the older entry to give up.
__noinline __u32 set_to_learn_in(__u32 scratch_id, __u32 set_index, __u32 stack) {
  struct scratch *scratch = scratch_of(scratch_id);

  // An earlier entry is needed to narrow the checks.
  if (!scratch || holds_stack(set_index, stack)) return set_index;
  if (holds_stack(scratch->spare_set, stack)) return scratch->spare_set;
  return least_recent_in(scratch->spare_set, scratch->clock) / CACHE_WAYS >
                 least_recent_in(set_index, scratch->clock) / CACHE_WAYS
             ? scratch->spare_set
             : set_index;
}

// Caches scratch->stack, whose id is `stack`. Returns its way, or NO_WAY.
__noinline __u32 learn_stack(__u32 scratch_id, __u32 set_index, __u64 stack_depth, __u32 stack) {
  struct scratch *scratch = scratch_of(scratch_id);
  struct cache_set *set = cache_set_at(set_index);
  struct learning learning = {.scratch = scratch};
  long required_depth = find_checks(scratch_id, stack_depth);
  __u32 way;

  if (!scratch || !set || required_depth < 0) return NO_WAY;
  for (way = 0; way < CACHE_WAYS; way++) {
    struct cache_entry *earlier = entry_at(set, way);

    if (stack != NO_STACK && earlier->key.stack == stack &&
        earlier->stack_depth == required_depth &&
        narrow_checks(scratch_id, set_index, way, stack_depth))
      break;
  }
  if (scratch->check_count > CHECKS_PER_ENTRY) return NO_WAY;
  mark_recent(scratch, set, way == NO_WAY ? least_recent_way(set_index, scratch->clock) : way);
  way = *(volatile __u32 *)&set->recent;

  learning.entry = entry_at(set, way);
  bpf_loop(scratch->check_count + CHECKS_PER_ROUND - 1, store_check, &learning, 0);
  learning.entry->check_count = scratch->check_count;
  learning.entry->stack_depth = required_depth;
  learning.entry->in_interrupt = scratch->stack.in_interrupt;
  learning.entry->key.stack = stack;
  learning.entry->generation = hot.generation - 1;
  if (!stack_depth && scratch->checks[0].offset >= reach_of(scratch, 0))
    scratch->interrupt_stack_end = scratch->base + scratch->checks[0].offset + sizeof(__u64);
  set->outermost[masked(way, CACHE_WAYS - 1)] = scratch->checks[0];
  return way;
}
