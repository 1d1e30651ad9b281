// The totals of a large owner table, with each chunk's share of them, so that a scan has to read
// only the chunks that the kernel has changed.
#pragma once

#include <algorithm>
#include <cstdint>

#include "chunk.h"
#include "holdings.h"

class ChunkCache {
 public:
  // Takes the kernel's bits. A program that is running may have seen its bit set and not yet
  // written its slot, so the caller waits for those before the next scan.
  void TakeChanges(Span<__u64> bits) {
    valid_until_.resize(bits.size * 64);
    shares_.resize(bits.size * 64);
    for (size_t word = 0; word < bits.size; word++) {
      __u64 changed = Load(bits.data[word]);
      if (changed) changed = __atomic_exchange_n(&bits.data[word], 0, __ATOMIC_SEQ_CST);
      for (; changed; changed &= changed - 1)
        valid_until_[word * 64 + __builtin_ctzll(changed)] = 0;
    }
  }

  // Whether a scan can go through the cache. Tagged ranges are new each time, so theirs cannot.
  bool Serves(const ScanRequest &request) {
    if (valid_until_.empty() || !request.ranges.empty()) return false;
    if (request.age_limits != age_limits_ || request.nodes.size() != node_count_)
      std::fill(valid_until_.begin(), valid_until_.end(), 0);
    age_limits_ = request.age_limits;
    node_count_ = request.nodes.size();
    return true;
  }

  bool IsCurrent(size_t chunk, uint64_t now) const { return now < valid_until_[chunk]; }

  // Returns false if the chunk is not kept, and so is not in the totals.
  bool Replace(size_t chunk, const ChunkContents &contents) {
    std::vector<Share> &shares = shares_[chunk];
    for (const Share &share : shares) totals_.Subtract(share.row, share.objects, share.units);
    shares.clear();
    bool is_kept = !contents.has_large_block && contents.parts.size <= kMostShares;
    valid_until_[chunk] = is_kept ? contents.valid_until : 0;
    if (!is_kept) return false;

    shares.reserve(contents.parts.size);
    for (const Holding &part : contents.parts)
      shares.push_back({totals_.Add(part), static_cast<uint16_t>(part.objects),
                        static_cast<uint16_t>(part.units)});
    return true;
  }

  const Holdings &totals() const { return totals_; }

 private:
  struct Share {
    uint32_t row;
    uint16_t objects, units;
  };
  // So the cache takes at most a quarter of what the table does.
  static constexpr size_t kMostShares = SLOTS_PER_CHUNK * sizeof(__u64) / sizeof(Share) / 4;

  Holdings totals_;
  List<std::vector<Share>> shares_;
  List<uint64_t> valid_until_;
  List<double> age_limits_;
  size_t node_count_ = 0;
};
