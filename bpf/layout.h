// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The layouts that the addon reads from mapped memory. TypeScript finds all others in the BTF.
#pragma once

#include <linux/types.h>

// An owner slot is 0 when free, and otherwise: time in jiffies | order | site.
#define SLOT_SITE_BITS 23
#define SLOT_ORDER_BITS 5
#define SLOT_TIME_SHIFT (SLOT_SITE_BITS + SLOT_ORDER_BITS)
#define SLOT_SITE_MASK ((1ULL << SLOT_SITE_BITS) - 1)
#define SLOT_ORDER_MASK ((1ULL << SLOT_ORDER_BITS) - 1)
// A contiguous range need not be aligned, so its first page stands for the whole allocation.
#define SLOT_ORDER_RANGE_TAIL SLOT_ORDER_MASK
// Has no site: the page is in use, and rightly not in the profile. See spot_check.h.
#define SLOT_PLACEHOLDER (1ULL << SLOT_TIME_SHIFT)
// Has no site either: the trace missed this page, which has since moved from a checked frame.
#define SLOT_MISSED (2ULL << SLOT_TIME_SHIFT)

#define SECTION_SHIFT 15
#define SLOTS_PER_LINE 8
// A large owner table has a bit for each chunk, which tells whether it has changed since a scan.
#define SLOTS_PER_CHUNK 512

struct owner_line {
  __u64 slots[SLOTS_PER_LINE];
};

#define OBJECTS_PER_BUCKET 6

// Two cache lines, of which a search reads only the first.
struct object_bucket {
  __u64 addresses[OBJECTS_PER_BUCKET];
  __u32 passed;
  __u32 sizes[OBJECTS_PER_BUCKET];
  __u32 padding;
  __u64 slots[OBJECTS_PER_BUCKET];
};

struct site_counts {
  __u64 objects;
  __u64 units;  // pages, or bytes of objects
  __u32 moves;  // migrations, which can hide a page from one scan
  __u32 missed_frees;
};

// Allocations not yet added to site_counts, in one word so that a reader cannot see it torn:
// site | objects | units.
#define PENDING_UNIT_BITS 31
#define PENDING_OBJECT_BITS 10
#define PENDING_SITE_SHIFT (PENDING_UNIT_BITS + PENDING_OBJECT_BITS)
#define PENDING_UNITS(word) ((word) & ((1ULL << PENDING_UNIT_BITS) - 1))
#define PENDING_OBJECTS(word) (((word) >> PENDING_UNIT_BITS) & ((1ULL << PENDING_OBJECT_BITS) - 1))

#define ALLOCATOR_SHIFT 56

struct site_key {
  __u32 stack;
  __u32 pid;
  __u32 gfp;
  __u32 size;  // the order of a page, or the bytes of an object
  __u64 comm[2];
  __u64 cgroup;
  __u64 origin;  // the allocator, above the node of a page or the cache of a slab object
};

#define CHECKS_PER_ENTRY 40
#define CACHE_WAYS 16

// "The word this many bytes above the scratch's base holds this return address."
struct check {
  __u32 offset;
  __u32 address;
};

struct cache_entry {
  __u64 pending;
  struct site_key key;
  __u32 generation;
  __u16 stack_depth;  // the required distance to the top of the stack, or 0 for any
  __u8 check_count;
  __u8 in_interrupt;
  struct check checks[CHECKS_PER_ENTRY];
};

struct cache_set {
  __u32 recent;
  __u32 module_epoch;
  __u32 padding[14];
  __u32 last_used[CACHE_WAYS];
  struct check outermost[CACHE_WAYS];
  struct cache_entry ways[CACHE_WAYS];
};
