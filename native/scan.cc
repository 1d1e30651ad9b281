#include "scan.h"

namespace {

class Holdings {
 public:
  explicit Holdings(const ScanRequest &request) : request_(request) {}

  Holding &Add(uint64_t slot, double tag, double node, uint32_t objects, uint64_t units) {
    if (slot != last_slot_ || tag != rows_[last_row_].tag || node != rows_[last_row_].node)
      last_row_ = RowOf(slot, tag, node);
    last_slot_ = slot;
    Holding &row = rows_[last_row_];
    row.objects += objects;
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

  uint32_t RowOf(uint64_t slot, double tag, double node) {
    uint32_t site = slot & SLOT_SITE_MASK;
    double bucket = request_.AgeBucket(slot);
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

void ScanOwners(Span<const __u64> slots, const ScanRequest &request, ChunkCache &cache,
                Holdings &holdings) {
  ChunkReader reader(slots, request);
  ObjectFinder large_blocks(request.frame_shift);
  RangeCursor tags(request.ranges), nodes(request.nodes);
  bool is_cached = cache.Serves(request);

  for (size_t chunk = 0, start = 0; start < slots.size; chunk++, start += SLOTS_PER_CHUNK) {
    for (const SlotGroup &group :
         is_cached ? cache.Read(chunk, reader, request.now) : reader.Read(chunk)) {
      size_t first = start + group.first;
      bool starts_large_block = !group.objects && large_blocks.SpansChunks(group.slot) &&
                                large_blocks.StartsObject(group.slot, first);
      Holding &row =
          holdings.Add(group.slot, request.IsTagged(group.slot) ? tags.TagAt(first) : 0,
                       nodes.TagAt(first), group.objects + starts_large_block, group.units);
      if (row.units == group.units) row.first_slot = first;
      row.last_slot = start + group.last;
    }
  }
}

void ScanObjects(Span<const object_bucket> buckets, Holdings &holdings) {
  for (const object_bucket &bucket : buckets) {
    for (int i = 0; i < OBJECTS_PER_BUCKET; i++) {
      uint64_t slot = Load(bucket.slots[i]);
      if (!slot) continue;
      uint32_t size = Load(bucket.sizes[i]);
      // If the entry has changed hands meanwhile, the size may be the next object's.
      if (Load(bucket.slots[i]) == slot) holdings.Add(slot, 0, 0, 1, size);
    }
  }
}

}  // namespace

List<Holding> Scan(Span<const __u64> slots, Span<const object_bucket> buckets,
                   const ScanRequest &request, ChunkCache &cache) {
  Holdings holdings(request);
  ScanOwners(slots, request, cache, holdings);
  ScanObjects(buckets, holdings);
  return holdings.BySite();
}
