// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Keeps DAMON's regions as of its last whole aggregation, while the next fills the other half.
#pragma once

#include "state.h"

struct region {
  __u64 start;
  __u64 end;
  __u64 accesses;
};

DEFINE_MAP(regions, ARRAY, __u32, struct region, BPF_F_MMAPABLE);

PROGRAM(ON_DAMON_REGION);

SEC("raw_tp/damon_aggregated")
int on_damon_region(struct bpf_raw_tracepoint_args *context) {
  // The region, and then the number of regions.
  __u64 arguments[2] = {};
  __u8 first = SETTING(programs[ON_DAMON_REGION].argument_positions[0]);
  __u32 position = control.regions_filled++, total, index;
  struct damon_region *from;
  struct region *to;

  bpf_probe_read_kernel(arguments, sizeof(arguments), &context->args[first]);
  from = (void *)arguments[0];
  total = arguments[1];
  index = (control.aggregations & 1) * SETTING(max_regions) + position;
  to = position < SETTING(max_regions) ? bpf_map_lookup_elem(&regions, &index) : NULL;
  if (to) {
    to->start = BPF_CORE_READ(from, ar.start);
    to->end = BPF_CORE_READ(from, ar.end);
    to->accesses = BPF_CORE_READ(from, nr_accesses);
  }
  if (position + 1 < total) return 0;

  control.regions_filled = 0;
  control.region_count = total < SETTING(max_regions) ? total : SETTING(max_regions);
  control.aggregation_start = control.aggregation_end;
  control.aggregation_end = bpf_jiffies64();
  __sync_fetch_and_add(&control.aggregations, 1);
  return 0;
}
