// SPDX-License-Identifier: MIT OR GPL-2.0-only
// From the id of a process to its task and its descriptors, without a lock.
#pragma once

#include "cursor.h"

#define XARRAY_NODE_TAG 2
#define XARRAY_SLOTS 64
#define MAX_PID_LEVELS 4

// Looks a process up in the tree of ids of the caller's pid namespace.
static __always_inline struct task_struct *task_of(__u64 id) {
  struct pid_namespace *namespace = (void *)control.pid_namespace;
  __u64 entry = (__u64)BPF_CORE_READ(namespace, idr.idr_rt.xa_head), link;

  for (int level = 0; level < MAX_PID_LEVELS && (entry & 3) == XARRAY_NODE_TAG; level++) {
    struct xa_node *node = (void *)(entry - XARRAY_NODE_TAG);
    __u64 index = id >> BPF_CORE_READ(node, shift), slot = index & (XARRAY_SLOTS - 1);

    // The tree shrinks when its highest ids go, and one of those must not pass for a lower one.
    if (level == 0 && index != slot) return NULL;
    entry = read_word((__u64)node + bpf_core_field_offset(struct xa_node, slots) + 8 * slot);
  }
  link = entry ? (__u64)BPF_CORE_READ((struct pid *)entry, tasks[0].first) : 0;
  return link ? (void *)(link - bpf_core_field_offset(struct task_struct, pid_links)) : NULL;
}

static __always_inline struct fdtable *descriptors_of(__u64 id) {
  struct task_struct *task = task_of(id);
  struct files_struct *files = task ? BPF_CORE_READ(task, files) : NULL;

  return files ? BPF_CORE_READ(files, fdt) : NULL;
}
