// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Who is allocating, and whether the user asked about them.
#pragma once

#include "names.h"

#define MAX_CGROUP_DEPTH 64

struct comm {
  __u64 words[2];
};

DEFINE_MAP(wanted_pids, HASH, __u32, __u8, 0);
DEFINE_MAP(wanted_comms, HASH, struct comm, __u8, 0);

static __always_inline struct upid *upid_at(struct pid *pid, __u64 level) {
  return (void *)pid + bpf_core_field_offset(struct pid, numbers) +
         level * bpf_core_type_size(struct upid);
}

// The process id as the tracer's own namespace knows it, or 0 for a process outside.
static __always_inline __u32 visible_pid(struct task_struct *task) {
  struct pid *pid;
  struct upid *upid;

  if (!control.pid_level) return task->tgid;
  pid = BPF_CORE_READ(task, group_leader, thread_pid);
  if (BPF_CORE_READ(pid, level) < control.pid_level) return 0;
  upid = upid_at(pid, control.pid_level);
  return (__u64)BPF_CORE_READ(upid, ns) == control.pid_namespace ? BPF_CORE_READ(upid, nr) : 0;
}

static __always_inline struct cgroup *current_cgroup(void) {
  struct task_struct *task = (void *)bpf_get_current_task();
  struct css_set *set = BPF_CORE_READ(task, cgroups);
  struct cgroup_subsys_state *state;

  if (!SETTING(memory_cgroup_v1)) return BPF_CORE_READ(set, dfl_cgrp);
  state = (void *)read_word((__u64)set + bpf_core_field_offset(struct css_set, subsys) +
                            bpf_core_enum_value(enum cgroup_subsys_id, memory_cgrp_id) * 8);
  return BPF_CORE_READ(state, cgroup);
}

static __always_inline __u64 cgroup_id(struct cgroup *cgroup) {
  return BPF_CORE_READ(cgroup, kn, id);
}

static __always_inline struct cgroup *parent_cgroup(struct cgroup *cgroup) {
  return BPF_CORE_READ(cgroup, self.parent, cgroup);
}

struct cgroup_walk {
  struct cgroup *cgroup;
  struct scratch *scratch;
};

static long climb_to_wanted(__u32 index, struct cgroup_walk *walk) {
  if (!walk->cgroup || cgroup_id(walk->cgroup) == SETTING(wanted_cgroup)) return 1;
  walk->cgroup = parent_cgroup(walk->cgroup);
  return 0;
}

static long note_cgroup(__u32 index, struct cgroup_walk *walk) {
  struct cgroup *cgroup = walk->cgroup;
  struct name_key key = {.id = cgroup_id(cgroup), .kind = NAME_CGROUP};

  if (!cgroup || bpf_map_lookup_elem(&names, &key)) return 1;
  walk->cgroup = parent_cgroup(cgroup);
  note_string(walk->scratch, &key, BPF_CORE_READ(cgroup, kn, name), cgroup_id(walk->cgroup));
  return 0;
}

static __always_inline void note_cgroup_path(struct scratch *scratch) {
  struct cgroup_walk walk = {.cgroup = current_cgroup(), .scratch = scratch};

  bpf_loop(MAX_CGROUP_DEPTH, note_cgroup, &walk, 0);
}

static __always_inline bool filters_tasks(void) {
  return SETTING(filter_pid) || SETTING(filter_comm) || SETTING(wanted_cgroup);
}

static __always_inline void read_comm(struct task_struct *task, __u64 words[2]) {
  words[0] = ((__u64 *)task->comm)[0];
  words[1] = ((__u64 *)task->comm)[1];
}

__noinline int is_task_wanted(void) {
  struct task_struct *task = bpf_get_current_task_btf();

  if (SETTING(filter_pid)) {
    __u32 pid = visible_pid(task);
    if (!bpf_map_lookup_elem(&wanted_pids, &pid)) return false;
  }
  if (SETTING(filter_comm)) {
    struct comm comm;
    read_comm(task, comm.words);
    if (!bpf_map_lookup_elem(&wanted_comms, &comm)) return false;
  }
  if (SETTING(wanted_cgroup)) {
    struct cgroup_walk walk = {.cgroup = current_cgroup()};
    bpf_loop(MAX_CGROUP_DEPTH, climb_to_wanted, &walk, 0);
    return cgroup_id(walk.cgroup) == SETTING(wanted_cgroup);
  }
  return true;
}

static __always_inline __u32 pid_label(struct task_struct *task) {
  __u32 pid = visible_pid(task);

  if (!SETTING(own_pid) || pid == SETTING(own_pid)) return pid;
  return task->group_leader->start_time < control.labels_pids_before ? pid : 0;
}

// An interrupt has nothing to do with the task that it lands on.
static __always_inline void label_task(struct site_key *key, struct task_struct *task,
                                       bool in_interrupt) {
  if (unlikely(in_interrupt)) {
    key->comm[0] = key->comm[1] = key->cgroup = key->pid = 0;
    return;
  }
  read_comm(task, key->comm);
  if (SETTING(label_pid)) key->pid = pid_label(task);
  if (SETTING(label_cgroup))
    key->cgroup =
        SETTING(memory_cgroup_v1) ? cgroup_id(current_cgroup()) : bpf_get_current_cgroup_id();
}
