#include "totals.h"

#include <algorithm>

#include "../failure.h"

namespace {

SiteTotal Read(const site_counts &counts) {
  return {static_cast<double>(Load(counts.objects)), static_cast<double>(Load(counts.units)),
          static_cast<double>(Load(counts.moves)), static_cast<double>(Load(counts.missed_frees))};
}

void AddPending(SiteTotal &total, __u64 pending) {
  total.objects += PENDING_OBJECTS(pending);
  total.units += PENDING_UNITS(pending);
}

}  // namespace

// A CPU empties a cache entry before it adds to the total, so reading in the other order counts
// nothing twice. A second pass finds what was on its way between the two during the first.
List<SiteTotal> ReadTotals(Span<site_counts> counts, Span<cache_set> unwind_cache) {
  // Touched before the first read: their own page faults would keep a cache entry on the move.
  List<SiteTotal> highest(counts.size), totals(counts.size);

  for (int pass = 0; pass < 2; pass++) {
    std::transform(counts.begin(), counts.end(), totals.begin(), Read);
    for (cache_set &set : unwind_cache) {
      for (cache_entry &way : set.ways) {
        __u64 pending = Load(way.pending), site = pending >> PENDING_SITE_SHIFT;
        if (site < totals.size()) AddPending(totals[site], pending);
      }
    }
    for (size_t site = 0; site < totals.size(); site++)
      if (totals[site].objects >= highest[site].objects) highest[site] = totals[site];
  }
  return highest;
}

List<SiteTotal> DrainSites(Span<site_counts> counts, Span<cache_set> unwind_cache,
                           const List<uint32_t> &sites) {
  List<SiteTotal> totals(sites.size());
  List<SiteTotal *> total_of(counts.size);
  for (size_t i = 0; i < sites.size(); i++) {
    if (sites[i] >= counts.size) throw Failure("drain a site", ERANGE);
    total_of[sites[i]] = &totals[i];
  }

  for (cache_set &set : unwind_cache) {
    for (cache_entry &way : set.ways) {
      __u64 pending = Load(way.pending), site = pending >> PENDING_SITE_SHIFT;
      // If the exchange fails, the CPU has just moved these counts to the total itself.
      if (site < counts.size && total_of[site] &&
          __atomic_compare_exchange_n(&way.pending, &pending, 0, false, __ATOMIC_SEQ_CST,
                                      __ATOMIC_SEQ_CST))
        AddPending(*total_of[site], pending);
    }
  }
  for (size_t i = 0; i < sites.size(); i++) {
    site_counts &shared = counts.data[sites[i]];
    totals[i].objects += __atomic_exchange_n(&shared.objects, 0, __ATOMIC_SEQ_CST);
    totals[i].units += __atomic_exchange_n(&shared.units, 0, __ATOMIC_SEQ_CST);
    totals[i].missed_frees = __atomic_exchange_n(&shared.missed_frees, 0, __ATOMIC_SEQ_CST);
  }
  return totals;
}
