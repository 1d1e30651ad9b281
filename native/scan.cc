#include "scan.h"

#include <algorithm>
#include <array>

#include "failure.h"

namespace {

template <typename T>
T Load(const T &word) {
  return __atomic_load_n(&word, __ATOMIC_ACQUIRE);
}

// A slot's time wraps around. What was allocated during the scan is younger than `now`, so the last
// sliver of the range is negative, and all the rest is the past.
int64_t AgeOf(uint64_t slot, uint64_t now) {
  constexpr int64_t kRange = 1LL << (64 - SLOT_TIME_SHIFT), kFuture = kRange >> 10;
  return static_cast<int64_t>((now - (slot >> SLOT_TIME_SHIFT) + kFuture) % kRange) - kFuture;
}

// Looks up slots in ascending order.
class RangeCursor {
 public:
  explicit RangeCursor(const List<SlotRange> &ranges) : next_(ranges.begin()), end_(ranges.end()) {}

  double TagAt(size_t index) {
    while (next_ != end_ && next_->end <= index) next_++;
    return next_ != end_ && next_->start <= index ? next_->tag : 0;
  }

 private:
  List<SlotRange>::const_iterator next_, end_;
};

class Holdings {
 public:
  explicit Holdings(const ScanRequest &request) : request_(request) {}

  Holding &Add(uint64_t slot, double tag, double node, bool starts_object, uint64_t units) {
    if (slot != last_slot_ || tag != rows_[last_row_].tag || node != rows_[last_row_].node)
      last_row_ = RowOf(slot, tag, node);
    last_slot_ = slot;
    Holding &row = rows_[last_row_];
    row.objects += starts_object;
    row.units += units;
    return row;
  }

  List<Holding> BySite() const {
    List<Holding> sorted;
    sorted.reserve(rows_.size());
    for (uint32_t first : first_row_)
      for (uint32_t row = first; row != kNone; row = next_row_[row]) sorted.push_back(rows_[row]);
    return sorted;
  }

 private:
  static constexpr uint32_t kNone = UINT32_MAX;

  double AgeBucket(uint64_t slot) const {
    const auto &limits = request_.age_limits;
    return std::upper_bound(limits.begin(), limits.end(), AgeOf(slot, request_.now)) -
           limits.begin();
  }

  uint32_t RowOf(uint64_t slot, double tag, double node) {
    uint32_t site = slot & SLOT_SITE_MASK;
    double bucket = AgeBucket(slot);
    if (site >= first_row_.size()) first_row_.resize(2 * site + 1, kNone);
    for (uint32_t row = first_row_[site]; row != kNone; row = next_row_[row])
      if (rows_[row].age_bucket == bucket && rows_[row].tag == tag && rows_[row].node == node)
        return row;

    rows_.push_back({static_cast<double>(site), bucket, tag, node, 0, 0, 0, 0});
    next_row_.push_back(first_row_[site]);
    return first_row_[site] = rows_.size() - 1;
  }

  const ScanRequest &request_;
  List<Holding> rows_;
  List<uint32_t> first_row_, next_row_;
  uint64_t last_slot_ = 0;
  uint32_t last_row_ = 0;
};

// What is left of a split block is still one allocation: the same slot in the same aligned block.
class ObjectFinder {
 public:
  explicit ObjectFinder(unsigned frame_shift) : frame_shift_(frame_shift) {}

  bool StartsObject(uint64_t slot, size_t index) {
    unsigned order = slot >> SLOT_SITE_BITS & SLOT_ORDER_MASK;
    if (order == SLOT_ORDER_RANGE_TAIL) return false;
    unsigned slot_order = order - std::min(order, frame_shift_);
    // The table keeps alignment within a section only.
    std::pair<uint64_t, size_t> block{slot, order > SECTION_SHIFT ? 0 : index >> slot_order};
    return std::exchange(last_block_[order], block) != block;
  }

 private:
  unsigned frame_shift_;
  std::array<std::pair<uint64_t, size_t>, SLOT_ORDER_MASK> last_block_{};
};

bool IsEmptyLine(const __u64 *slots) {
  if (Load(slots[0])) return false;
  __u64 any = 0;
  for (int i = 1; i < SLOTS_PER_LINE; i++) any |= Load(slots[i]);
  return !any;
}

SiteTotal Read(const site_counts &counts) {
  return {static_cast<double>(Load(counts.objects)), static_cast<double>(Load(counts.units)),
          static_cast<double>(Load(counts.moves)), static_cast<double>(Load(counts.missed_frees))};
}

void AddPending(SiteTotal &total, __u64 pending) {
  total.objects += PENDING_OBJECTS(pending);
  total.units += PENDING_UNITS(pending);
}

void ScanOwners(Span<const __u64> slots, const ScanRequest &request, Holdings &holdings) {
  ObjectFinder objects(request.frame_shift);
  RangeCursor tags(request.ranges), nodes(request.nodes);

  for (size_t index = 0; index < slots.size; index++) {
    // Most of the table is empty on most hosts.
    while (index + SLOTS_PER_LINE < slots.size && IsEmptyLine(&slots.data[index]))
      index += SLOTS_PER_LINE;
    uint64_t slot = Load(slots.data[index]);
    if (!slot || slot == SLOT_PLACEHOLDER) continue;
    double tag = AgeOf(slot, request.now) >= request.least_tagged_age ? tags.TagAt(index) : 0;
    Holding &row =
        holdings.Add(slot, tag, nodes.TagAt(index), objects.StartsObject(slot, index), 1);
    if (row.units == 1) row.first_slot = index;
    row.last_slot = index;
  }
}

void ScanObjects(Span<const object_bucket> buckets, Holdings &holdings) {
  for (const object_bucket &bucket : buckets) {
    for (int i = 0; i < OBJECTS_PER_BUCKET; i++) {
      uint64_t slot = Load(bucket.slots[i]);
      if (!slot) continue;
      uint32_t size = Load(bucket.sizes[i]);
      // If the entry has changed hands meanwhile, the size may be the next object's.
      if (Load(bucket.slots[i]) == slot) holdings.Add(slot, 0, 0, true, size);
    }
  }
}

}  // namespace

List<Holding> Scan(Span<const __u64> slots, Span<const object_bucket> buckets,
                   const ScanRequest &request) {
  Holdings holdings(request);
  ScanOwners(slots, request, holdings);
  ScanObjects(buckets, holdings);
  return holdings.BySite();
}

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
