// Adds up what each site holds in the mapped tables, while the kernel keeps writing to them.
#pragma once

#include "chunk_cache.h"

// What one site holds, in one age bucket, under one tag and on one node.
struct Holding {
  double site, age_bucket, tag, node, objects, units;
  double first_slot, last_slot;  // two of its pages, as examples
  static constexpr const char *kColumns[] = {"site",    "ageBucket", "tag",       "node",
                                             "objects", "units",     "firstSlot", "lastSlot"};
};

// The rows of site 0 count the slots that hold SLOT_MISSED.
List<Holding> Scan(Span<const __u64> slots, Span<const object_bucket> buckets,
                   const ScanRequest &request, ChunkCache &cache);
