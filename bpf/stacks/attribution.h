// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Decides whether an allocation is recorded, and under which site.
#pragma once

#include "unwind_learning.h"

// Picks one at random from each run of `weight` allocations of a size class. Each has the same
// chance, so there is no bias, and a steady stream has far less variance than with a coin toss.
static __always_inline bool is_sampled(struct worker *worker, __u32 size_class) {
  struct stratum *stratum;

  if (!settings.sample_units) return true;
  stratum = &worker->strata[masked(size_class, SIZE_CLASSES - 1)];
  if (unlikely(!stratum->left)) {
    __u32 weight = settings.sample_units >> size_class;

    if (weight <= 1) return true;
    stratum->left = weight;
    stratum->pick = bpf_get_prandom_u32() % weight;
  }
  return --stratum->left == stratum->pick;
}

static __always_inline void count_seen(struct worker *worker, __u64 units) {
  worker->statistics.seen_objects++;
  worker->statistics.seen_units += units;
}

static __always_inline bool is_wanted(__u32 order) {
  return order >= settings.min_order && (!filters_tasks() || is_task_wanted());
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

static __always_inline void describe(struct worker *worker, __u32 gfp, __u32 size, __u64 origin) {
  worker->key.gfp = gfp;
  worker->key.size = size;
  worker->key.origin = origin;
}

// The site of the stack that was just unwound, or NO_SITE if it is filtered out.
__noinline __u32 site_of_unwound(__u32 program, __u32 stack, __u32 size_class) {
  struct worker *worker = worker_of(program);

  if (!worker || (filters_tasks() && worker->stack.in_interrupt)) return NO_SITE;
  worker->key.stack = stack;
  label_task(&worker->key, bpf_get_current_task_btf(), worker->stack.in_interrupt);
  return intern_site(program, size_class);
}

// Whether the memo's site is still the one for these labels.
static __always_inline bool is_labelled(const struct memo *memo, const struct site_key *key) {
  const struct site_key *known = &memo->key;

  return memo->generation == control.generation && known->gfp == key->gfp &&
         known->size == key->size && known->origin == key->origin &&
         known->comm[0] == key->comm[0] && known->comm[1] == key->comm[1] &&
         known->pid == key->pid && known->cgroup == key->cgroup;
}

__noinline int relabel_memo(__u32 program, __u32 set_index, __u32 way, __u32 size_class) {
  struct worker *worker = worker_of(program);
  struct memo_set *set = memo_set_at(set_index);
  struct memo *memo;

  if (!worker || !set) return 0;
  memo = memo_at(set, way);
  // Read before the lookup, so that a site retired in between is looked up again next time.
  memo->generation = control.generation;
  worker->key.stack = memo->key.stack;
  memo->key = worker->key;
  flush_pending(memo, intern_site(program, size_class));
  return 0;
}

// Counts in the memo, which belongs to this CPU, and only now and then in the shared total.
static __always_inline __u32 count_in_memo(struct memo *memo, __u64 units) {
  const __u64 half_full = 1ULL << (PENDING_SITE_SHIFT - 1) | 1ULL << (PENDING_UNIT_BITS - 1);
  __u64 pending = memo->pending + (1ULL << PENDING_UNIT_BITS) + units;

  *(volatile __u64 *)&memo->pending = pending;
  if (unlikely(pending & half_full)) flush_pending(memo, pending >> PENDING_SITE_SHIFT);
  return pending >> PENDING_SITE_SHIFT;
}

// An allocation, in the terms of struct site_key.
struct allocation {
  __u32 gfp;
  __u32 size;
  __u64 origin;
  __u64 units;
  __u32 caller;  // where the tracepoint tells it, to spread stacks over the sets
  __u32 lane;
};

// The two slab programs can interrupt each other, so each has half of a CPU's sets.
static __always_inline __u32 choose_set(__u32 program, const struct allocation *allocation,
                                        __u64 room) {
  __u32 hash = (allocation->gfp + allocation->size * 0x10001 + allocation->caller + (room == 0)) *
               0x9e3779b1;
  __u32 sets = settings.memo_sets, own = settings.object_buckets ? sets / 2 : sets;
  __u32 first = program == PROGRAM_CACHE ? own : 0;

  if (allocation->lane) {
    own = settings.relief_sets;
    first = sets + (program - settings.first_relief_program) * own;
  }
  return bpf_get_smp_processor_id() * settings.sets_per_cpu + first + ((__u64)hash * own >> 32);
}

// Unwinds, and returns the way that now holds the stack, or NO_WAY with its id in worker->key.
static __always_inline __u32 unwind_and_learn(void *context, struct worker *worker, __u32 program,
                                              __u32 set_index, __u64 room, __u32 way_to_check) {
  struct memo_set *set = settings.memo_sets ? memo_set_at(set_index) : NULL;
  __u32 stack = worker->key.stack = unwind(context, worker, program);

  if (!set) return NO_WAY;
  if (way_to_check != NO_WAY) {
    struct memo *memo = memo_at(set, way_to_check);

    if (memo->key.stack == stack) return way_to_check;
    worker->statistics.disagreements++;
    control.wrongly_remembered = memo->key.stack;
    control.unwound_instead = stack;
    memo->check_count = 0;
  }
  return learn_stack(program, set_index, room, stack);
}

// Everything but a repeat of the set's last allocation. Apart, to keep the hot path in registers.
static __noinline __u32 charge_slowly(void *context, __u32 program, __u32 set_index, __u64 room,
                                      __u32 units) {
  struct worker *worker = worker_of(program);
  struct memo_set *set = memo_set_at(set_index);
  __u32 way = settings.memo_sets ? search_memos(program, set_index, room) : NO_WAY;
  __u32 size_class = size_class_of(units);
  struct memo *memo;

  if (!worker) return NO_SITE;
  if (way != NO_WAY) worker->statistics.remembered++;
  if (way == NO_WAY || settings.check_memos)
    way = unwind_and_learn(context, worker, program, set_index, room, way);
  if (way == NO_WAY || !set) {
    __u32 site = site_of_unwound(program, worker->key.stack, size_class);

    if (site != NO_SITE) add_to_site(site, 1, units);
    return site;
  }

  memo = memo_at(set, way);
  if (filters_tasks() && memo->in_interrupt) return NO_SITE;
  label_task(&worker->key, bpf_get_current_task_btf(), memo->in_interrupt);
  if (!is_labelled(memo, &worker->key)) relabel_memo(program, set_index, way, size_class);
  return count_in_memo(memo, units);
}

// Counts an allocation from a raw tracepoint, and returns its site.
static __always_inline __u32 charge(void *context, struct worker *worker, __u32 program,
                                    const struct allocation *allocation) {
  struct task_struct *task = bpf_get_current_task_btf();
  __u64 room = locate(worker, context, task);
  __u32 set_index = choose_set(program, allocation, room);
  struct memo_set *set = settings.memo_sets ? memo_set_at(set_index) : NULL;

  if (likely(set)) {
    struct memo *memo = memo_at(set, set->recent);
    struct site_key key = {
        .gfp = allocation->gfp, .size = allocation->size, .origin = allocation->origin};

    if (!settings.direct_loads) copy_window(worker, room);
    label_task(&key, task, memo->in_interrupt);
    if (likely(!settings.check_memos && is_labelled(memo, &key) &&
               set->module_epoch == control.module_epoch &&
               memo_matches(worker, memo, worker->base, room))) {
      worker->statistics.remembered++;
      return count_in_memo(memo, allocation->units);
    }
  }
  describe(worker, allocation->gfp, allocation->size, allocation->origin);
  return charge_slowly(context, program, set_index, room, allocation->units);
}
