// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The object table: the owner of each live slab object, by address. A BPF hash would take four
// times the memory, and could not be scanned in place.
//
// An object goes in the first of its buckets that is not full. A bucket counts the objects that
// passed it by, so a search can stop at the first that none has. Nothing needs a lock, since the
// allocator never has two events for one address under way.
#pragma once

#include "../state.h"

#define BUCKETS_TRIED 16

DEFINE_MAP(objects, ARRAY, __u32, struct object_bucket, BPF_F_MMAPABLE);

// Objects that lie together are allocated and freed together. So those of one span of addresses
// first try buckets in one page of the table, and share its miss in the TLB.
#define SPAN_SHIFT 12
#define BUCKETS_PER_PAGE 32

static __always_inline struct object_bucket *bucket_at(__u64 address, __u64 step) {
  __u64 key = step ? address ^ step << 48 : address >> SPAN_SHIFT;
  __u32 index = (mixed(key) >> 32) * SETTING(object_buckets) >> 32;

  if (index < (SETTING(object_buckets) & -BUCKETS_PER_PAGE))
    index ^= (__u32)address * 0x9e3779b1 / (~0U / BUCKETS_PER_PAGE + 1);
  return bpf_map_lookup_elem(&objects, &index);
}

__noinline int count_passed(__u64 address, __u32 steps, __u32 change) {
  for (__u32 step = 0; step < BUCKETS_TRIED && step < steps; step++) {
    struct object_bucket *bucket = bucket_at(address, step);

    if (bucket) __sync_fetch_and_add(&bucket->passed, change);
  }
  return 0;
}

// Returns the site that holds the object, or 0.
static __always_inline __u32 find_object(__u64 address, bool forget) {
  for (__u32 step = 0; address && step < BUCKETS_TRIED; step++) {
    struct object_bucket *bucket = bucket_at(address, step);

    if (!bucket) return 0;
#pragma unroll
    for (int i = 0; i < OBJECTS_PER_BUCKET; i++) {
      if (bucket->addresses[i] != address) continue;
      __u32 site = bucket->slots[i] & SLOT_SITE_MASK;

      if (!forget) return site;
      // In this order, or the next owner's slot could be the one that is cleared.
      *(volatile __u64 *)&bucket->slots[i] = 0;
      if (SETTING(keeps_store_order))
        *(volatile __u64 *)&bucket->addresses[i] = 0;
      else
        __sync_lock_test_and_set(&bucket->addresses[i], 0);
      if (step) count_passed(address, step, -1);
      return site;
    }
    if (!bucket->passed) return 0;
  }
  return 0;
}

__noinline __u32 forget_object(__u64 address) { return find_object(address, true); }

__noinline int is_recorded(__u64 address) { return find_object(address, false) != 0; }

__noinline int claim_entry(__u64 address, __u32 step, __u64 slot, __u32 size) {
  struct object_bucket *bucket = bucket_at(address, step);

  if (!bucket) return false;
#pragma unroll
  for (int i = 0; i < OBJECTS_PER_BUCKET; i++) {
    if (bucket->addresses[i] || __sync_val_compare_and_swap(&bucket->addresses[i], 0, address))
      continue;
    *(volatile __u32 *)&bucket->sizes[i] = size;
    *(volatile __u64 *)&bucket->slots[i] = slot;
    return true;
  }
  return false;
}

// Returns false if the table is full.
__noinline int record_object(__u64 address, __u64 slot, __u32 size) {
  for (__u32 step = 0; step < BUCKETS_TRIED; step++) {
    if (!claim_entry(address, step, slot, size)) continue;
    if (step) count_passed(address, step, 1);
    return true;
  }
  return false;
}
