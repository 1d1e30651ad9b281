// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Recognises a stack without unwinding it.
//
// A return address fixes the size of its caller's frame, and so the place of the next return
// address. By induction from the frame that runs the program, if every place that held one during a
// real unwind holds the same one now, this is the same stack. unwind_learning.h finds the places.
#pragma once

#include "sites.h"

#define NO_WAY CACHE_WAYS
#define CHECKS_PER_ROUND 2

// Not a per-CPU map, which could not be mapped: a snapshot reads the pending counts.
DEFINE_MAP(unwind_cache, ARRAY, __u32, struct cache_set, BPF_F_MMAPABLE);

static __always_inline struct cache_set *cache_set_at(__u32 index) {
  return bpf_map_lookup_elem(&unwind_cache, &index);
}

static __always_inline struct cache_entry *entry_at(struct cache_set *set, __u64 way) {
  struct cache_entry *entry = &set->ways[masked(way, CACHE_WAYS - 1)];

  // Or the compiler adds the set and the way up again for each field.
  asm volatile("" : "+r"(entry));
  return entry;
}

// On arm64 a function may keep its return address below its variables, and so below the arguments.
#define ARM64_FRAME_BELOW_ARGUMENTS 192

// As `locate`, at a place that has all of the stack's return addresses above it.
static __always_inline __u64 locate_frames(struct scratch *scratch, void *context, bool is_classic,
                                           struct task_struct *task) {
  __u64 base = as_number(&scratch->base, context);

  // A classic tracepoint's record is not on the stack, but starts with a pointer to registers.
  if (is_classic) return set_base(scratch, LOAD_FIELD(load_word(base), struct pt_regs, sp), task);
  return set_base(scratch, base - (SETTING(is_arm64) ? ARM64_FRAME_BELOW_ARGUMENTS : 0), task);
}

// Copies the stack above the base into scratch->window, and returns how many bytes that is.
static __always_inline __u32 copy_window(struct scratch *scratch, __u64 stack_depth) {
  __u64 first, length = stack_depth && stack_depth < WINDOW_BYTES ? stack_depth : WINDOW_BYTES - 8;

  if (stack_depth) {
    bpf_probe_read_kernel(scratch->window, masked(length, WINDOW_BYTES - 1), (void *)scratch->base);
    return length;
  }
  // An interrupt stack's top is unknown, and a read that runs past it fails as a whole.
  first = masked(-scratch->base, WINDOW_BYTES - 1);
  bpf_probe_read_kernel(scratch->window, first, (void *)scratch->base);
  bpf_probe_read_kernel(scratch->window + first, masked(length - first, WINDOW_BYTES - 1),
                        (void *)scratch->base + first);
  return length;
}

// How far above the base a check may lie. A load above the stack faults, which is safe but slow.
static __always_inline __u64 reach_of(struct scratch *scratch, __u64 stack_depth) {
  __u64 to_end;

  if (likely(stack_depth)) return stack_depth;
  // The end may not be known yet, or be that of one of the CPU's stacks for rare exceptions.
  to_end = scratch->interrupt_stack_end - scratch->base;
  return to_end < hot.stack_size ? to_end : 0;
}

static __always_inline __u32 mismatch(struct scratch *scratch, __u64 base,
                                      const struct check *check, bool direct) {
  __u32 *word;

  if (direct)
    word = bpf_rdonly_cast((void *)base + check->offset,
                           bpf_core_type_id_kernel(struct refcount_struct));
  else
    word = (__u32 *)(scratch->window + masked(check->offset, WINDOW_BYTES - 8));
  return *word ^ check->address;
}

static __always_inline bool checks_hold(struct scratch *scratch, struct cache_entry *entry,
                                        __u64 base, bool direct) {
#pragma unroll
  for (int i = 0; i < CHECKS_PER_ENTRY; i += CHECKS_PER_ROUND) {
    __u32 differences = 0;

#pragma unroll
    for (int j = 0; j < CHECKS_PER_ROUND; j++)
      differences |= mismatch(scratch, base, &entry->checks[i + j], direct);
    // Or the compiler branches on each.
    asm volatile("" : "+r"(differences));
    if (unlikely(differences)) return false;
    if (i + CHECKS_PER_ROUND >= entry->check_count) break;
  }
  return true;
}

static __always_inline bool entry_matches(struct scratch *scratch, struct cache_entry *entry,
                                          __u64 base, __u64 stack_depth) {
  // The outermost check comes first.
  if (!entry->check_count || entry->checks[0].offset >= reach_of(scratch, stack_depth))
    return false;
  if (entry->stack_depth && entry->stack_depth != stack_depth) return false;
  return SETTING(direct_loads) ? checks_hold(scratch, entry, base, true)
                               : checks_hold(scratch, entry, base, false);
}

__noinline int way_matches(__u32 scratch_id, __u32 set_index, __u32 way, __u64 stack_depth) {
  struct scratch *scratch = scratch_of(scratch_id);
  struct cache_set *set = cache_set_at(set_index);

  return scratch && set && entry_matches(scratch, entry_at(set, way), scratch->base, stack_depth);
}

static __always_inline void mark_recent(struct scratch *scratch, struct cache_set *set, __u32 way) {
  set->recent = way;
  set->last_used[masked(way, CACHE_WAYS - 1)] = ++scratch->clock;
}

__noinline __u32 search_cache(__u32 scratch_id, __u32 set_index, __u64 stack_depth) {
  struct scratch *scratch = scratch_of(scratch_id);
  struct cache_set *set = cache_set_at(set_index);
  __u64 reach;

  if (!scratch || !set) return NO_WAY;
  reach = reach_of(scratch, stack_depth);
  if (set->module_epoch != hot.module_epoch) {
    // A new module may have other code, with other frames, at a cached address.
    for (int way = 0; way < CACHE_WAYS; way++) set->ways[way].check_count = 0;
    set->module_epoch = hot.module_epoch;
  }
  for (int way = 0; way < CACHE_WAYS; way++) {
    struct check *outermost = &set->outermost[way];

    // Ways are filled from the first.
    if (!outermost->address) break;
    if (outermost->offset >= reach) continue;
    if (mismatch(scratch, scratch->base, outermost, SETTING(direct_loads))) continue;
    if (way_matches(scratch_id, set_index, way, stack_depth)) {
      mark_recent(scratch, set, way);
      return way;
    }
  }
  return NO_WAY;
}

// Moves a cache entry's pending counts to its site, and points it at `next_site`.
static __always_inline void flush_pending(struct cache_entry *entry, __u64 next_site) {
  // An exchange, because user space takes the pending counts of the sites that it reclaims.
  __u64 pending = __sync_lock_test_and_set(&entry->pending, next_site << PENDING_SITE_SHIFT);

  add_to_site(pending >> PENDING_SITE_SHIFT, PENDING_OBJECTS(pending), PENDING_UNITS(pending));
}
