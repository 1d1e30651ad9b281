// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Wakes user space when memory runs out, so that it can save a profile before the host dies.
#pragma once

#include "stacks/sites.h"

#define MOST_PID (1 << 22)

// Failures can come by the thousand, so each time that user space asks, it is woken once.
static __always_inline void announce_failure(void) {
  if (!SETTING(watches_incidents)) return;
  __sync_fetch_and_add(&control.failed_allocations, 1);
  if (!control.alarm_on_failure) return;
  control.alarm_on_failure = false;
  ring_alarm();
}

SEC("raw_tp/mark_victim")
int on_oom_victim(struct bpf_raw_tracepoint_args *context) {
  // Older kernels pass the victim's pid, and newer ones its task.
  __u64 victim = context->args[0];
  struct task_struct *task = (void *)victim;

  if (victim <= MOST_PID) {
    control.victim_pid = victim;
  } else {
    control.victim_pid = BPF_CORE_READ(task, tgid);
    bpf_core_read_str((void *)control.victim_comm, sizeof(control.victim_comm), &task->comm);
  }
  __sync_fetch_and_add(&control.oom_victims, 1);
  ring_alarm();
  return 0;
}
