// Reads each site's cumulative counts while the kernel keeps adding to them.
#pragma once

#include <cstdint>

#include "../../bpf/layout.h"
#include "span.h"

struct SiteTotal {
  double objects, units, moves, missed_frees;
  static constexpr const char *kColumns[] = {"objects", "units", "moves", "missedFrees"};
};

// Never more than the truth, and exact for a site that is not being allocated from.
List<SiteTotal> ReadTotals(Span<site_counts> counts, Span<cache_set> unwind_cache);

// Takes the final counts of sites that no program can reach any more, leaving them zero.
List<SiteTotal> DrainSites(Span<site_counts> counts, Span<cache_set> unwind_cache,
                           const List<uint32_t> &sites);
