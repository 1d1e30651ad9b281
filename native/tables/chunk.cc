#include "chunk.h"

#include <algorithm>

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

const ChunkContents &ChunkReader::Read(size_t chunk) {
  size_t start = chunk * SLOTS_PER_CHUNK, end = std::min(start + SLOTS_PER_CHUNK, slots_.size);
  contents_ = {{parts_.data(), 0}, UINT64_MAX, false};
  // Most of the table is empty on most hosts.
  while (start < end && IsEmptyLine(&slots_.data[start])) start += SLOTS_PER_LINE;
  while (start < end) {
    size_t edge =
        std::max(start + 1, std::min({end, tags_.NextEdge(start), nodes_.NextEdge(start)}));
    ReadPiece(std::exchange(start, edge), edge);
  }
  return contents_;
}

// All the slots of a piece are on one node, and in one tagged range.
void ChunkReader::ReadPiece(size_t start, size_t end) {
  // Runs of equal slots end at random, so they are found without a branch for each slot. The kernel
  // may change a slot meanwhile, and so each is read only once.
  uint64_t values[SLOTS_PER_CHUNK + 1], previous = 0;
  uint16_t offsets[SLOTS_PER_CHUNK + 1];
  size_t runs = 0;
  const __u64 *slots = slots_.data + start;
  for (size_t offset = 0; offset < end - start; offset++) {
    uint64_t slot = __atomic_load_n(&slots[offset], __ATOMIC_RELAXED);
    values[runs] = slot;
    offsets[runs] = offset;
    runs += slot != std::exchange(previous, slot);
  }
  offsets[runs] = end - start;

  piece_++;
  for (size_t run = 0; run < runs; run++)
    if (values[run] && values[run] != SLOT_PLACEHOLDER)
      AddRun(values[run], start + offsets[run], start + offsets[run + 1]);
}

inline void ChunkReader::AddRun(uint64_t slot, size_t first, size_t end) {
  Holding &part = PartOf(slot, first);
  int count = end - first;
  part.units += count;
  part.last_slot = static_cast<int64_t>(end - 1);
  if (ObjectFinder::OrderOf(slot) == 0) {
    part.objects += count;
  } else {
    contents_.has_large_block |= objects_.SpansChunks(slot);
    for (size_t at = first; at < end; at = objects_.NextBlock(slot, at))
      part.objects += objects_.StartsObject(slot, at);
  }
  if (goes_by_age_ && part.age_bucket < request_.age_limits.size()) {
    double left = request_.age_limits[part.age_bucket] - request_.AgeOf(slot);
    contents_.valid_until =
        std::min(contents_.valid_until, request_.now + static_cast<uint64_t>(left));
  }
}

inline Holding &ChunkReader::PartOf(uint64_t slot, size_t index) {
  uint32_t site = slot & SLOT_SITE_MASK, bucket = goes_by_age_ ? request_.AgeBucket(slot) : 0;
  bool is_tagged = goes_by_age_ && request_.IsTagged(slot);
  uint32_t key = site | (2 * bucket + is_tagged) << SLOT_SITE_BITS;

  for (uint32_t place = key * 0x9e3779b1 >> (32 - kIndexBits);; place++) {
    IndexEntry &entry = index_[place % index_.size()];
    if (entry.piece == piece_ && entry.key == key) return parts_[entry.part];
    if (entry.piece == piece_) continue;
    entry = {key, static_cast<uint32_t>(contents_.parts.size++), piece_};
    return parts_[entry.part] = {static_cast<double>(site),
                                 static_cast<double>(bucket),
                                 is_tagged ? tags_.TagAt(index) : 0,
                                 nodes_.TagAt(index),
                                 0,
                                 0,
                                 static_cast<double>(index),
                                 0};
  }
}
