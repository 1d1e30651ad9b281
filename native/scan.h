// Reads the mapped tables while the kernel keeps writing to them.
#pragma once

#include "../bpf/layout.h"
#include "session.h"

// Slots from `start` up to `end` get `tag`. Sorted, and not overlapping.
struct SlotRange {
  double start, end, tag;
};

struct ScanRequest {
  uint64_t now;
  List<double> age_limits;  // ascending, in jiffies
  List<SlotRange> ranges;
  double least_tagged_age;  // younger pages get no tag
  List<SlotRange> nodes;    // the tag is the NUMA node
  uint32_t frame_shift;     // a slot stands for 2^frame_shift frames
};

// What one site holds, in one age bucket, under one tag and on one node.
struct Holding {
  double site, age_bucket, tag, node, objects, units;
  double first_slot, last_slot;  // two of its pages, as examples
  static constexpr const char *kColumns[] = {"site",    "ageBucket", "tag",       "node",
                                             "objects", "units",     "firstSlot", "lastSlot"};
};

struct SiteTotal {
  double objects, units, moves, missed_frees;
  static constexpr const char *kColumns[] = {"objects", "units", "moves", "missedFrees"};
};

// The rows of site 0 count the slots that hold SLOT_MISSED.
List<Holding> Scan(Span<const __u64> slots, Span<const object_bucket> buckets,
                   const ScanRequest &request);

// Never more than the truth, and exact for a site that is not being allocated from.
List<SiteTotal> ReadTotals(Span<site_counts> counts, Span<cache_set> unwind_cache);

// Takes the final counts of sites that no program can reach any more, leaving them zero.
List<SiteTotal> DrainSites(Span<site_counts> counts, Span<cache_set> unwind_cache,
                           const List<uint32_t> &sites);
