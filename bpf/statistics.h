// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Adds up a lane's statistics. A lookup from user space would copy each CPU's whole scratch.
#pragma once

#include "state.h"

static long add_statistics(__u32 cpu, __u32 *scratch_id) {
  struct scratch *scratch = bpf_map_lookup_percpu_elem(&scratch_space, scratch_id, cpu);

  if (!scratch) return 0;
#pragma unroll
  for (int i = 0; i < sizeof(struct statistics) / sizeof(__u64); i++)
    ((volatile __u64 *)&control.summed)[i] += ((__u64 *)&scratch->statistics)[i];
  return 0;
}

// The argument is the id of a scratch. The result is added to control.summed.
SEC("raw_tp")
int sum_statistics(struct bpf_raw_tracepoint_args *context) {
  __u32 scratch_id = context->args[0];

  bpf_loop(SETTING(possible_cpus), add_statistics, &scratch_id, 0);
  return 0;
}
