// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Decides whether an allocation is recorded, and under which site.
#pragma once

#include "hooked_callers.h"
#include "unwind_learning.h"

// Picks one at random from each run of `weight` allocations of a size class. Each has the same
// chance, so there is no bias, and a steady stream has far less variance than with a coin toss.
static __always_inline bool is_sampled(struct scratch *scratch, const volatile __u32 *weights,
                                       __u32 size_class) {
  struct stratum *stratum;

  if (!SETTING(is_sampling)) return true;
  stratum = &scratch->strata[masked(size_class, SIZE_CLASSES - 1)];
  if (unlikely(!stratum->left)) {
    __u32 weight = weights[masked(size_class, SIZE_CLASSES - 1)];

    if (weight <= 1) return true;
    stratum->left = weight;
    stratum->pick = bpf_get_prandom_u32() % weight;
  }
  return --stratum->left == stratum->pick;
}

static __always_inline void count_seen(struct scratch *scratch, __u64 units) {
  scratch->statistics.seen_objects++;
  scratch->statistics.seen_units += units;
}

static __always_inline bool is_wanted(__u32 order) {
  return order >= SETTING(min_order) && (!filters_tasks() || is_task_wanted());
}

// The smallest class whose size, 2^class, holds `units`.
static __always_inline __u32 size_class_of(__u32 units) {
  __u32 bits = units - 1;

  bits |= bits >> 1;
  bits |= bits >> 2;
  bits |= bits >> 4;
  bits |= bits >> 8;
  bits |= bits >> 16;
  return __builtin_popcount(bits) & (SIZE_CLASSES - 1);
}

static __always_inline void describe(struct scratch *scratch, __u32 gfp, __u32 size, __u64 origin) {
  scratch->key.gfp = gfp;
  scratch->key.size = size;
  scratch->key.origin = origin;
}

// The site of the stack that was just unwound, or NO_SITE if it is filtered out.
__noinline __u32 site_of_unwound(__u32 scratch_id, __u32 stack, __u32 size_class) {
  struct scratch *scratch = scratch_of(scratch_id);

  if (!scratch || (filters_tasks() && scratch->stack.in_interrupt)) return NO_SITE;
  scratch->key.stack = stack;
  label_task(&scratch->key, bpf_get_current_task_btf(), scratch->stack.in_interrupt);
  return intern_site(scratch_id, size_class);
}

// Whether the cache entry's site is still the one for these labels.
static __always_inline bool is_labelled(const struct cache_entry *entry,
                                        const struct site_key *key) {
  const struct site_key *known = &entry->key;

  return entry->generation == hot.generation && known->gfp == key->gfp &&
         known->size == key->size && known->origin == key->origin &&
         known->comm[0] == key->comm[0] && known->comm[1] == key->comm[1] &&
         known->pid == key->pid && known->cgroup == key->cgroup;
}

__noinline int relabel_entry(__u32 scratch_id, __u32 set_index, __u32 way, __u32 size_class) {
  struct scratch *scratch = scratch_of(scratch_id);
  struct cache_set *set = cache_set_at(set_index);
  struct cache_entry *entry;

  if (!scratch || !set) return 0;
  entry = entry_at(set, way);
  // Read before the lookup, so that a site retired in between is looked up again next time.
  entry->generation = hot.generation;
  scratch->key.stack = entry->key.stack;
  entry->key = scratch->key;
  flush_pending(entry, intern_site(scratch_id, size_class));
  return 0;
}

// Counts in the cache entry, which belongs to this CPU, and only now and then in the shared total.
static __always_inline __u32 count_in_entry(struct cache_entry *entry, __u64 units) {
  const __u64 half_full = 1ULL << (PENDING_SITE_SHIFT - 1) | 1ULL << (PENDING_UNIT_BITS - 1);
  __u64 pending = entry->pending + (1ULL << PENDING_UNIT_BITS) + units;

  *(volatile __u64 *)&entry->pending = pending;
  if (unlikely(pending & half_full)) flush_pending(entry, pending >> PENDING_SITE_SHIFT);
  return pending >> PENDING_SITE_SHIFT;
}

// For an allocation whose event does not tell its flags.
#define UNKNOWN_GFP (~0U)

// An allocation, in the terms of struct site_key.
struct allocation {
  __u32 gfp;
  __u32 size;
  __u64 origin;
  __u64 units;
  __u32 caller;  // where the tracepoint tells it, to spread stacks over the sets
  __u32 lane;
  bool is_classic;  // whether the context is the record of a classic tracepoint
};

#define NO_SET (~0U)
#define ARM64_TIF_32BIT 22

#define FIRST_CHOICE 0x9e3779b1
#define SPARE_CHOICE 0x85ebca6b

// Programs and lanes can interrupt each other, so each has its own share of a CPU's sets.
static __always_inline __u32 choose_set(__u32 program, const struct allocation *allocation,
                                        __u64 stack_depth, __u32 multiplier) {
  __u32 hash =
      (allocation->gfp + allocation->size * 0x10001 + allocation->caller + (stack_depth == 0)) *
      multiplier;
  __u32 first = SETTING(programs[program].first_cache_set),
        sets = SETTING(programs[program].cache_sets);

  // A 32-bit task enters the same system calls from other callers, which the cache does not check.
  if (SETTING(is_arm64) && bpf_get_current_task_btf()->thread_info.flags >> ARM64_TIF_32BIT & 1)
    return NO_SET;
  if (allocation->lane) {
    first += sets + (allocation->lane - 1) * SETTING(programs[program].fallback_cache_sets);
    sets = SETTING(programs[program].fallback_cache_sets);
  }
  return bpf_get_smp_processor_id() * SETTING(cache_sets_per_cpu) + first +
         ((__u64)hash * sets >> 32);
}

// Under `--unwind check`: drops an entry whose stack is not the one that was just unwound.
static __always_inline bool agrees(struct scratch *scratch, struct cache_entry *entry) {
  if (entry->key.stack == scratch->key.stack) return true;
  scratch->statistics.disagreements++;
  control.wrongly_cached = entry->key.stack;
  control.unwound_instead = scratch->key.stack;
  entry->check_count = 0;
  return false;
}

// Counts an allocation that has a cache entry, or else the stack in scratch->key.
__noinline __u32 count_under_way(__u32 scratch_id, __u32 set_index, __u32 way, __u32 units) {
  struct scratch *scratch = scratch_of(scratch_id);
  struct cache_set *set = cache_set_at(set_index);
  __u32 size_class = size_class_of(units);
  struct cache_entry *entry;

  if (!scratch) return NO_SITE;
  if (way == NO_WAY || !set) {
    __u32 site = site_of_unwound(scratch_id, scratch->key.stack, size_class);

    if (site != NO_SITE) add_to_site(site, 1, units);
    return site;
  }

  entry = entry_at(set, way);
  if (filters_tasks() && entry->in_interrupt) return NO_SITE;
  label_task(&scratch->key, bpf_get_current_task_btf(), entry->in_interrupt);
  if (!is_labelled(entry, &scratch->key)) relabel_entry(scratch_id, set_index, way, size_class);
  return count_in_entry(entry, units);
}

// Everything but a repeat of the set's last allocation. Apart, to keep the hot path in registers.
static __noinline __u32 attribute_slowly(void *context, __u32 scratch_id, __u32 set_index,
                                         __u64 stack_depth, __u32 units) {
  struct scratch *scratch = scratch_of(scratch_id);
  __u32 way = NO_WAY;

  if (!scratch) return NO_SITE;
  if (SETTING(cache_sets_per_cpu)) {
    way = search_cache(scratch_id, set_index, stack_depth);
    if (way == NO_WAY && scratch->spare_set != set_index) {
      way = search_cache(scratch_id, scratch->spare_set, stack_depth);
      if (way != NO_WAY) set_index = scratch->spare_set;
    }
  }
  if (way != NO_WAY) scratch->statistics.cache_hits++;
  if (way == NO_WAY || SETTING(check_unwind_cache)) {
    long bytes = get_stack(context, scratch);
    struct cache_set *set;

    if (SETTING(hooks_hide_callers)) restore_caller_of_hooked(scratch_id, bytes);
    scratch->key.stack = intern_unwound(scratch, scratch_id, bytes, stack_depth);
    set = SETTING(cache_sets_per_cpu) ? cache_set_at(set_index) : NULL;
    if (set && (way == NO_WAY || !agrees(scratch, entry_at(set, way)))) {
      set_index = set_to_learn_in(scratch_id, set_index, scratch->key.stack);
      way = learn_stack(scratch_id, set_index, stack_depth, scratch->key.stack);
    }
  }
  return count_under_way(scratch_id, set_index, way, units);
}

static __always_inline void prepare_slow_path(struct scratch *scratch, __u32 program,
                                              __u64 stack_depth,
                                              const struct allocation *allocation) {
  describe(scratch, allocation->gfp, allocation->size, allocation->origin);
  scratch->is_classic = allocation->is_classic;
  scratch->spare_set = choose_set(program, allocation, stack_depth, SPARE_CHOICE);
}

// Counts an allocation from a tracepoint, and returns its site.
static __always_inline __u32 attribute(void *context, struct scratch *scratch, __u32 program,
                                       const struct allocation *allocation) {
  struct task_struct *task = bpf_get_current_task_btf();
  __u64 stack_depth = locate_frames(scratch, context, allocation->is_classic, task);
  __u32 set_index = choose_set(program, allocation, stack_depth, FIRST_CHOICE);
  struct cache_set *set = SETTING(cache_sets_per_cpu) ? cache_set_at(set_index) : NULL;

  if (likely(set)) {
    struct cache_entry *entry = entry_at(set, set->recent);
    struct site_key key = {
        .gfp = allocation->gfp, .size = allocation->size, .origin = allocation->origin};

    if (!SETTING(direct_loads)) copy_window(scratch, stack_depth);
    label_task(&key, task, entry->in_interrupt);
    if (likely(!SETTING(check_unwind_cache) && is_labelled(entry, &key) &&
               set->module_epoch == hot.module_epoch &&
               entry_matches(scratch, entry, scratch->base, stack_depth))) {
      scratch->statistics.cache_hits++;
      return count_in_entry(entry, allocation->units);
    }
  }
  prepare_slow_path(scratch, program, stack_depth, allocation);
  return attribute_slowly(context, scratch_id_of(program, allocation->lane), set_index, stack_depth,
                          allocation->units);
}

// The same without the fast path, which takes the verifier long and needs much of the 512 bytes of
// stack. For the rarer events, and for fallback lanes.
static __always_inline __u32 attribute_rare(void *context, struct scratch *scratch, __u32 program,
                                            const struct allocation *allocation) {
  struct task_struct *task = bpf_get_current_task_btf();
  __u64 stack_depth = locate_frames(scratch, context, allocation->is_classic, task);

  if (!SETTING(direct_loads) && SETTING(cache_sets_per_cpu)) copy_window(scratch, stack_depth);
  prepare_slow_path(scratch, program, stack_depth, allocation);
  return attribute_slowly(context, scratch_id_of(program, allocation->lane),
                          choose_set(program, allocation, stack_depth, FIRST_CHOICE), stack_depth,
                          allocation->units);
}
