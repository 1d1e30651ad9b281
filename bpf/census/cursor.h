// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The census describes memory that is already held. User space runs each of its programs over and
// over, and each run does a small piece of the work, since it cannot be preempted.
#pragma once

#include "../page_walk/direct_map.h"
#include "census_types.h"

// Where the next run goes on from, and what user space asks of it.
struct cursor {
  __u64 position;  // a page frame, or a file descriptor
  __u64 end;
  __u64 stride;
  __u64 wanted_cache;
  __u64 sample_seed;
  __u32 slab_stride;   // 0 if the walk takes no samples
  __u32 page_samples;  // how many the last run took
  __u32 cache_fills;
  __u32 records;  // how many the last run wrote
  __u32 work_left;
  __u32 looks_for_dying_cgroups;
};

volatile struct cursor cursor SEC(".data.cursor");

// Multiples of the golden ratio spread evenly, and fall in step with no pattern of allocation.
#define GOLDEN_RATIO 0x9e3779b97f4a7c15

#define MAX_RECORDS 64
#define RECORD_BYTES 128
SHARE(RECORD_BYTES);

__u64 records[MAX_RECORDS][RECORD_BYTES / 8] SEC(".data.records");

// Empty, and not counted until the caller adds to cursor.records.
static __always_inline void *next_record(void) {
  void *record = records[masked(cursor.records, MAX_RECORDS - 1)];

  __builtin_memset(record, 0, RECORD_BYTES);
  return record;
}
