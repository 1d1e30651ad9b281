// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Recognises a stack without unwinding it.
//
// A return address fixes the size of its caller's frame, and so the place of the next return
// address. By induction from the tracepoint's arguments, if every place that held one during a
// real unwind holds the same one now, this is the same stack. memo_learning.h finds the places.
#pragma once

#include "sites.h"

#define NO_WAY MEMO_WAYS
#define CHECKS_PER_ROUND 2

// Not a per-CPU map, which could not be mapped: a snapshot reads the pending counts.
DEFINE_MAP(memos, ARRAY, __u32, struct memo_set, BPF_F_MMAPABLE);

static __always_inline struct memo_set *memo_set_at(__u32 index) {
  return bpf_map_lookup_elem(&memos, &index);
}

static __always_inline struct memo *memo_at(struct memo_set *set, __u64 way) {
  return &set->ways[masked(way, MEMO_WAYS - 1)];
}

// Copies the stack above the base into worker->window, and returns how many bytes that is.
static __always_inline __u32 copy_window(struct worker *worker, __u64 room) {
  __u64 first, length = room && room < WINDOW_BYTES ? room : WINDOW_BYTES - 8;

  if (room) {
    bpf_probe_read_kernel(worker->window, masked(length, WINDOW_BYTES - 1), (void *)worker->base);
    return length;
  }
  // An interrupt stack's top is unknown, and a read that runs past it fails as a whole.
  first = masked(-worker->base, WINDOW_BYTES - 1);
  bpf_probe_read_kernel(worker->window, first, (void *)worker->base);
  bpf_probe_read_kernel(worker->window + first, masked(length - first, WINDOW_BYTES - 1),
                        (void *)worker->base + first);
  return length;
}

static __always_inline __u32 mismatch(struct worker *worker, __u64 base, const struct check *check,
                                      bool direct) {
  __u32 *word;

  if (direct)
    word = bpf_rdonly_cast((void *)base + check->offset,
                           bpf_core_type_id_kernel(struct refcount_struct));
  else
    word = (__u32 *)(worker->window + masked(check->offset, WINDOW_BYTES - 8));
  return *word ^ check->address;
}

static __always_inline bool checks_hold(struct worker *worker, struct memo *memo, __u64 base,
                                        bool direct) {
#pragma unroll
  for (int i = 0; i < MEMO_CHECKS; i++) {
    if (i % CHECKS_PER_ROUND == 0 && i >= memo->check_count) break;
    if (unlikely(mismatch(worker, base, &memo->checks[i], direct))) return false;
  }
  return true;
}

static __always_inline bool memo_matches(struct worker *worker, struct memo *memo, __u64 base,
                                         __u64 room) {
  // The outermost check comes first. A load above the stack would fault, which is safe but slow.
  if (!memo->check_count || (room && memo->checks[0].offset >= room)) return false;
  if (memo->room && memo->room != room) return false;
  return settings.direct_loads ? checks_hold(worker, memo, base, true)
                               : checks_hold(worker, memo, base, false);
}

__noinline int way_matches(__u32 program, __u32 set_index, __u32 way, __u64 room) {
  struct worker *worker = worker_of(program);
  struct memo_set *set = memo_set_at(set_index);

  return worker && set && memo_matches(worker, memo_at(set, way), worker->base, room);
}

static __always_inline void mark_recent(struct memo_set *set, __u32 way) {
  set->recent = way;
  set->last_used[masked(way, MEMO_WAYS - 1)] = ++set->clock;
}

__noinline __u32 search_memos(__u32 program, __u32 set_index, __u64 room) {
  struct worker *worker = worker_of(program);
  struct memo_set *set = memo_set_at(set_index);

  if (!worker || !set) return NO_WAY;
  if (set->module_epoch != control.module_epoch) {
    // A new module may have other code, with other frames, at a remembered address.
    for (int way = 0; way < MEMO_WAYS; way++) set->ways[way].check_count = 0;
    set->module_epoch = control.module_epoch;
  }
  for (int way = 0; way < MEMO_WAYS; way++) {
    struct check *outermost = &set->outermost[way];

    if (room && outermost->offset >= room) continue;
    if (mismatch(worker, worker->base, outermost, settings.direct_loads)) continue;
    if (way_matches(program, set_index, way, room)) {
      mark_recent(set, way);
      return way;
    }
  }
  return NO_WAY;
}

// Moves a memo's pending counts to its site, and points it at `next_site`.
static __always_inline void flush_pending(struct memo *memo, __u64 next_site) {
  // An exchange, because user space takes the pending counts of the sites that it reclaims.
  __u64 pending = __sync_lock_test_and_set(&memo->pending, next_site << PENDING_SITE_SHIFT);

  add_to_site(pending >> PENDING_SITE_SHIFT, PENDING_OBJECTS(pending), PENDING_UNITS(pending));
}
