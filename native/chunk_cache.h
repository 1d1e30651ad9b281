// The groups of each chunk of a large owner table, kept until the kernel changes that chunk.
#pragma once

#include <memory>

#include "chunk.h"

class ChunkCache {
 public:
  // Takes the kernel's bits, and forgets their chunks. A program that is running may have seen its
  // bit set and not yet written its slot, so the caller waits for those before the next scan.
  void ForgetChanged(Span<__u64> bits) {
    chunks_.resize(bits.size * 64);
    for (size_t word = 0; word < bits.size; word++) {
      __u64 changed = Load(bits.data[word]);
      if (changed) changed = __atomic_exchange_n(&bits.data[word], 0, __ATOMIC_SEQ_CST);
      for (; changed; changed &= changed - 1) chunks_[word * 64 + __builtin_ctzll(changed)] = {};
    }
  }

  // Whether a scan can go through the cache. Tagged ranges are new each time, so theirs cannot.
  bool Serves(const ScanRequest &request) {
    if (chunks_.empty() || !request.ranges.empty()) return false;
    if (request.age_limits != age_limits_ || request.nodes.size() != node_count_)
      for (Chunk &chunk : chunks_) chunk = {};
    age_limits_ = request.age_limits;
    node_count_ = request.nodes.size();
    return true;
  }

  Span<const SlotGroup> Read(size_t index, ChunkReader &reader, uint64_t now) {
    Chunk &chunk = chunks_[index];
    if (now < chunk.valid_until) return {chunk.groups.get(), chunk.count};

    Span<const SlotGroup> groups = reader.Read(index);
    chunk = {};
    if (groups.size > kMostGroups) return groups;
    if (groups.size) chunk.groups.reset(new SlotGroup[groups.size]);
    std::copy(groups.begin(), groups.end(), chunk.groups.get());
    chunk.count = groups.size;
    chunk.valid_until = reader.valid_until();
    return groups;
  }

 private:
  // So the cache is at most a quarter of the table's size.
  static constexpr size_t kMostGroups = SLOTS_PER_CHUNK * sizeof(__u64) / sizeof(SlotGroup) / 4;

  struct Chunk {
    std::unique_ptr<SlotGroup[]> groups;
    size_t count = 0;
    uint64_t valid_until = 0;
  };

  List<Chunk> chunks_;
  List<double> age_limits_;
  size_t node_count_ = 0;
};
