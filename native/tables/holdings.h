// What each site holds.
#pragma once

#include <cstdint>

#include "../../bpf/layout.h"
#include "../mapped_allocator.h"

// What one site holds, in one age bucket, under one tag and on one node.
struct Holding {
  double site, age_bucket, tag, node, objects, units;
  double first_slot, last_slot;  // two of its pages, as examples
  static constexpr const char *kColumns[] = {"site",    "ageBucket", "tag",       "node",
                                             "objects", "units",     "firstSlot", "lastSlot"};
};

class Holdings {
 public:
  // Adds to the row with the same site, bucket, tag and node, and returns its number.
  uint32_t Add(const Holding &part) {
    uint32_t number = RowOf(part);
    Holding &row = rows_[number];
    if (!row.units) row.first_slot = part.first_slot;
    row.last_slot = part.last_slot;
    row.objects += part.objects;
    row.units += part.units;
    return number;
  }

  void Subtract(uint32_t row, double objects, double units) {
    rows_[row].objects -= objects;
    rows_[row].units -= units;
  }

  // Those that hold anything.
  List<Holding> BySite() const {
    List<Holding> sorted;
    sorted.reserve(rows_.size());
    for (uint32_t first : first_row_)
      for (uint32_t row = first; row != kNone; row = next_row_[row])
        if (rows_[row].units) sorted.push_back(rows_[row]);
    return sorted;
  }

 private:
  static constexpr uint32_t kNone = UINT32_MAX;

  uint32_t RowOf(const Holding &part) {
    uint32_t site = part.site;
    if (site >= first_row_.size()) first_row_.resize(2 * site + 1, kNone);
    for (uint32_t row = first_row_[site]; row != kNone; row = next_row_[row]) {
      const Holding &known = rows_[row];
      if (known.age_bucket == part.age_bucket && known.tag == part.tag && known.node == part.node)
        return row;
    }
    rows_.push_back({part.site, part.age_bucket, part.tag, part.node, 0, 0, 0, 0});
    next_row_.push_back(first_row_[site]);
    return first_row_[site] = rows_.size() - 1;
  }

  List<Holding> rows_;
  List<uint32_t> first_row_, next_row_;
};
