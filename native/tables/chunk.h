// Sums up one chunk of the owner table: the slots of 512 frames, of which most are alike.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

#include "holdings.h"
#include "span.h"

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

  // A slot's time wraps around. What was allocated during the scan is younger than `now`, so the
  // last sliver of the range is negative, and all the rest is the past.
  int64_t AgeOf(uint64_t slot) const {
    constexpr int64_t kRange = 1LL << (64 - SLOT_TIME_SHIFT), kFuture = kRange >> 10;
    return static_cast<int64_t>((now - (slot >> SLOT_TIME_SHIFT) + kFuture) % kRange) - kFuture;
  }

  uint32_t AgeBucket(uint64_t slot) const {
    uint32_t bucket = 0;
    while (bucket < age_limits.size() && age_limits[bucket] <= AgeOf(slot)) bucket++;
    return bucket;
  }

  bool IsTagged(uint64_t slot) const { return !ranges.empty() && AgeOf(slot) >= least_tagged_age; }
};

// Looks up slots in ascending order.
class RangeCursor {
 public:
  explicit RangeCursor(const List<SlotRange> &ranges) : next_(ranges.begin()), end_(ranges.end()) {}

  double TagAt(size_t index) { return Seek(index) && next_->start <= index ? next_->tag : 0; }

  // The first slot after this one that may have another tag.
  size_t NextEdge(size_t index) {
    if (!Seek(index)) return SIZE_MAX;
    return next_->start <= index ? next_->end : next_->start;
  }

 private:
  bool Seek(size_t index) {
    while (next_ != end_ && next_->end <= index) next_++;
    return next_ != end_;
  }

  List<SlotRange>::const_iterator next_, end_;
};

// What is left of a split block is still one allocation: the same slot in the same aligned block.
class ObjectFinder {
 public:
  explicit ObjectFinder(unsigned frame_shift) : frame_shift_(frame_shift) {}

  static unsigned OrderOf(uint64_t slot) { return slot >> SLOT_SITE_BITS & SLOT_ORDER_MASK; }

  bool SpansChunks(uint64_t slot) const {
    unsigned order = OrderOf(slot);
    return order != SLOT_ORDER_RANGE_TAIL &&
           (order > SECTION_SHIFT || 1ULL << SlotOrder(order) > SLOTS_PER_CHUNK);
  }

  bool StartsObject(uint64_t slot, size_t index) {
    unsigned order = OrderOf(slot);
    if (order == SLOT_ORDER_RANGE_TAIL) return false;
    // The table keeps alignment within a section only.
    std::pair<uint64_t, size_t> block{slot, order > SECTION_SHIFT ? 0 : index >> SlotOrder(order)};
    return std::exchange(last_block_[order], block) != block;
  }

  // The first place after `index` at which the same slot could start another object.
  size_t NextBlock(uint64_t slot, size_t index) const {
    unsigned shift = SlotOrder(OrderOf(slot));
    return OrderOf(slot) > SECTION_SHIFT ? SIZE_MAX : ((index >> shift) + 1) << shift;
  }

 private:
  unsigned SlotOrder(unsigned order) const { return order - std::min(order, frame_shift_); }

  unsigned frame_shift_;
  std::array<std::pair<uint64_t, size_t>, SLOT_ORDER_MASK> last_block_{};
};

struct ChunkContents {
  Span<const Holding> parts;
  uint64_t valid_until;  // the time until which each slot stays in its age bucket
  bool has_large_block;  // whether its count of objects depends on the chunks before it
};

class ChunkReader {
 public:
  ChunkReader(Span<const __u64> slots, const ScanRequest &request);

  // Chunks must come in ascending order. The result lasts until the next call.
  const ChunkContents &Read(size_t chunk);

 private:
  static constexpr unsigned kIndexBits = 11;

  struct IndexEntry {
    uint32_t key, part;
    uint64_t piece;  // an entry from an earlier piece is empty
  };

  void ReadPiece(size_t start, size_t end);
  void AddRun(uint64_t slot, size_t first, size_t end);
  Holding &PartOf(uint64_t slot, size_t index);

  Span<const __u64> slots_;
  const ScanRequest &request_;
  const bool goes_by_age_;
  RangeCursor tags_, nodes_;
  ObjectFinder objects_;
  std::array<Holding, SLOTS_PER_CHUNK> parts_;
  std::array<IndexEntry, 1 << kIndexBits> index_{};
  ChunkContents contents_{};
  uint64_t piece_ = 0;
};
