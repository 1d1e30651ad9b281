// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Programs that user space runs directly, mostly to ask the kernel about itself.
#pragma once

#include "stacks/sites.h"

SEC("raw_tp")
int inspect_caller(void *context) {
  struct task_struct *task = bpf_get_current_task_btf();
  struct pid *pid = BPF_CORE_READ(task, thread_pid);
  __u32 level = BPF_CORE_READ(pid, level);
  struct upid *upid = upid_at(pid, level);
  // A ring buffer keeps a pointer to a struct page.
  struct bpf_ringbuf_map *holder = (void *)as_number(&control.any_page, &alarm);

  control.any_page = read_word((__u64)BPF_CORE_READ(holder, rb, pages));
  control.pid_level = level;
  control.pid_namespace = (__u64)BPF_CORE_READ(upid, ns);
  hot.stack_size = as_number(&hot.stack_size, (void *)bpf_task_pt_regs(task)) -
                   (__u64)BPF_CORE_READ(task, stack);
  return bpf_core_type_size(struct page);
}

SEC("raw_tp")
int copy_hot_fields(void *context) {
  hot.direct_map = control.direct_map;
  hot.generation = control.generation;
  hot.vmemmap = control.vmemmap;
  hot.traces_objects = control.traces_objects;
  return 0;
}

SEC("raw_tp")
int is_readable(struct bpf_raw_tracepoint_args *context) {
  __u64 word;

  return bpf_probe_read_kernel(&word, sizeof(word), (void *)context->args[0]) == 0;
}

SEC("raw_tp")
int name_address(struct bpf_raw_tracepoint_args *context) {
  static const char format[] = "%ps";
  __u64 address = context->args[0];

  bpf_snprintf((char *)control.symbol, sizeof(control.symbol), format, &address, sizeof(address));
  return 0;
}

SEC("raw_tp")
int read_clock(void *context) {
  control.now = bpf_jiffies64();
  return 0;
}

// The argument is the address of a tracepoint's trace_event_call.
SEC("raw_tp")
int read_event_id(struct bpf_raw_tracepoint_args *context) {
  struct trace_event_call *call = (void *)context->args[0];

  return BPF_CORE_READ(call, event.type);
}
