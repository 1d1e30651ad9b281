// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The memory cgroup that a page is charged to.
#pragma once

#include "census_types.h"

#define CSS_ONLINE 2
#define MEMCG_DATA_OF_OBJECTS 1
#define MEMCG_DATA_FLAGS 7

// A memory cgroup and a cgroup both start with their state, which leads to a cgroup that points to
// itself. The check matters because pages are read without a lock.
static __always_inline bool is_cgroup_state(struct cgroup_subsys_state *state) {
  struct cgroup *cgroup = BPF_CORE_READ(state, cgroup);

  return cgroup && BPF_CORE_READ(cgroup, self.cgroup) == cgroup;
}

// It has been removed, and something still refers to it.
static __always_inline bool is_dying(struct cgroup_subsys_state *state) {
  return state && !(BPF_CORE_READ(state, flags) & CSS_ONLINE);
}

// A page points either at its memory cgroup or at an obj_cgroup, and kernels differ in which pages
// do which. The root cgroup counts as none.
__noinline __u64 memcg_of(__u64 memcg_data) {
  void *memcg = (void *)(memcg_data & ~MEMCG_DATA_FLAGS);

  if (!memcg || memcg_data & MEMCG_DATA_OF_OBJECTS || !bpf_core_type_exists(struct obj_cgroup))
    return 0;
  if (!is_cgroup_state(memcg)) memcg = BPF_CORE_READ((struct obj_cgroup *)memcg, memcg);
  if (!is_cgroup_state(memcg)) return 0;
  return BPF_CORE_READ((struct cgroup_subsys_state *)memcg, parent) ? (__u64)memcg : 0;
}

#define SIZE_OR_0(name) (bpf_core_type_exists(struct name) ? bpf_core_type_size(struct name) : 0)

// The bytes that a memory cgroup takes for each CPU. The argument is the number of NUMA nodes.
SEC("raw_tp")
int size_cgroup(struct bpf_raw_tracepoint_args *context) {
  return SIZE_OR_0(memcg_vmstats_percpu) + SIZE_OR_0(memcg1_events_percpu) +
         context->args[0] * SIZE_OR_0(lruvec_stats_percpu) + SIZE_OR_0(cgroup_rstat_cpu) +
         SIZE_OR_0(cgroup_rstat_base_cpu) + 2 * SIZE_OR_0(css_rstat_cpu) + SIZE_OR_0(psi_group_cpu);
}
