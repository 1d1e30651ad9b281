#include "chunk.h"

namespace {

bool IsEmptyLine(const __u64 *slots) {
  __u64 any = 0;
  for (int i = 0; i < SLOTS_PER_LINE; i++) any |= __atomic_load_n(&slots[i], __ATOMIC_RELAXED);
  return !any;
}

}  // namespace

ChunkReader::ChunkReader(Span<const __u64> slots, const ScanRequest &request)
    : slots_(slots),
      request_(request),
      goes_by_age_(!request.age_limits.empty() || !request.ranges.empty()),
      tags_(request.ranges),
      nodes_(request.nodes),
      objects_(request.frame_shift) {}

Span<const SlotGroup> ChunkReader::Read(size_t chunk) {
  size_t start = chunk * SLOTS_PER_CHUNK, end = std::min(start + SLOTS_PER_CHUNK, slots_.size);
  group_count_ = 0;
  valid_until_ = UINT64_MAX;
  // Most of the table is empty on most hosts.
  while (start < end && IsEmptyLine(&slots_.data[start])) start += SLOTS_PER_LINE;
  while (start < end) {
    size_t edge = std::min({end, tags_.NextEdge(start), nodes_.NextEdge(start)});
    edge = std::max(edge, start + 1);
    ReadPiece(std::exchange(start, edge), edge);
  }
  return {groups_.data(), group_count_};
}

// All the slots of a piece are on one node, and in one tagged range.
void ChunkReader::ReadPiece(size_t start, size_t end) {
  piece_++;
  for (size_t index = start; index < end;) {
    uint64_t slot = __atomic_load_n(&slots_.data[index], __ATOMIC_RELAXED);
    size_t first = index++;
    while (index < end && __atomic_load_n(&slots_.data[index], __ATOMIC_RELAXED) == slot) index++;
    if (!slot || slot == SLOT_PLACEHOLDER) continue;

    bool is_single = ObjectFinder::OrderOf(slot) == 0;
    bool spans_chunks = !is_single && objects_.SpansChunks(slot);
    SlotGroup &group = spans_chunks ? NewGroup(slot, first) : GroupOf(slot, first);
    group.units += index - first;
    group.last = (index - 1) % SLOTS_PER_CHUNK;
    if (is_single) group.objects += index - first;
    for (size_t at = first; !is_single && !spans_chunks && at < index; at++)
      group.objects += objects_.StartsObject(slot, at);

    uint32_t bucket = request_.AgeBucket(slot);
    if (bucket < request_.age_limits.size()) {
      double left = request_.age_limits[bucket] - request_.AgeOf(slot);
      valid_until_ = std::min(valid_until_, request_.now + static_cast<uint64_t>(left));
    }
  }
}

SlotGroup &ChunkReader::GroupOf(uint64_t slot, size_t index) {
  uint32_t key = slot & SLOT_SITE_MASK;
  if (goes_by_age_)
    key |= (request_.AgeBucket(slot) * 2 + request_.IsTagged(slot)) << SLOT_SITE_BITS;

  for (uint32_t place = key * 0x9e3779b1 >> (32 - kIndexBits);; place++) {
    IndexEntry &entry = index_[place % index_.size()];
    if (entry.piece == piece_ && entry.key == key) return groups_[entry.group];
    if (entry.piece == piece_) continue;
    entry = {key, static_cast<uint32_t>(group_count_), piece_};
    return NewGroup(slot, index);
  }
}

SlotGroup &ChunkReader::NewGroup(uint64_t slot, size_t index) {
  return groups_[group_count_++] = {slot, static_cast<uint16_t>(index % SLOTS_PER_CHUNK), 0, 0, 0};
}
