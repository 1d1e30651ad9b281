// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The stack depot. The whole stack is the key, so a hash collision neither merges nor loses one.
#pragma once

#include "names.h"

#define NO_STACK 0
#define STACK_VARIANTS 64

struct stack_info {
  __u64 anchor;  // a whole address in the kernel, to restore the frames' high bits
  __u32 id;
  __u32 module_epoch;
  __u32 names_hash;     // of its frames outside the kernel's own code
  __u32 checked_epoch;  // when they were last found to have those names
};

DEFINE_MAP(stacks, HASH, struct stack, struct stack_info, 0);

static __always_inline bool within(const volatile struct address_range *range, __u64 address) {
  return address - range->start < range->end - range->start;
}

static __always_inline __u64 unwound_frame(struct scratch *scratch, __u32 index) {
  return scratch->unwound[masked(scratch->first_frame, 15) + masked(index, 63)];
}

__noinline int is_interrupt_exit(__u64 address) {
  for (int i = 0; i < INTERRUPT_EXIT_RANGES; i++)
    if (within(&control.interrupt_exit_text[i], address)) return true;
  return false;
}

static long keep_frame(__u32 index, struct scratch **context) {
  struct scratch *scratch = *context;
  __u64 address = unwound_frame(scratch, index);
  __u64 slot = index;

  asm volatile("" : "+r"(slot));
  if (slot >= STACK_DEPTH) {
    scratch->stack.truncated = true;
    return 1;
  }
  scratch->stack.frames[slot] = address;
  scratch->stack.depth = slot + 1;
  if (within(&control.system_call_text, address)) scratch->system_call_depth = slot + 1;
  // Signals and task work run on the way out of an interrupt, and are the task's own doing.
  if (is_interrupt_exit(address)) scratch->interrupt_is_over = true;
  for (int i = 0; i < INTERRUPT_RANGES && !scratch->interrupt_is_over; i++) {
    if (within(&control.interrupt_text[i], address)) {
      scratch->stack.in_interrupt = true;
      return 1;
    }
  }
  return 0;
}

static long name_frame(__u32 index, struct scratch **context) {
  __u64 address = unwound_frame(*context, index);

  if (!within(&control.kernel_text, address)) note_symbol(*context, address, hot.module_epoch);
  return 0;
}

static long skip_tracer_frame(__u32 index, struct scratch **context) {
  struct scratch *scratch = *context;
  __u64 address = scratch->unwound[masked(index, TRACER_FRAMES - 1)];

  if (index >= scratch->unwound_count) return 1;
  if (within(&control.dispatcher_text[0], address) || within(&control.dispatcher_text[1], address))
    scratch->first_frame = index + 1;
  return 0;
}

static long hash_frame_name(__u32 index, struct scratch **context) {
  struct scratch *scratch = *context;
  __u64 address = unwound_frame(scratch, index), *words = (__u64 *)scratch->name.text,
        hash = scratch->names_hash;

  if (within(&control.kernel_text, address)) return 0;
  __builtin_memset(scratch->name.text, 0, sizeof(scratch->name.text));
  print_symbol(scratch, address);
  for (int i = 0; i < sizeof(scratch->name.text) / 8 && words[i]; i++)
    hash = mixed(hash ^ words[i]);
  scratch->names_hash = hash >> 32;
  return 0;
}

// A module can be loaded where another's code was, and then make a stack of the same addresses.
// This stops at the variant whose frames have the same names, or at the first that is unused.
static long try_variant(__u32 variant, struct scratch **context) {
  struct scratch *scratch = *context;
  struct stack_info *known;

  scratch->stack.variant = variant;
  known = bpf_map_lookup_elem(&stacks, &scratch->stack);
  return !known || known->names_hash == scratch->names_hash;
}

// Turns scratch->unwound into scratch->stack, and returns its id, or NO_STACK if the depot is full.
__noinline __u32 intern_stack(__u32 scratch_id, __u32 off_task_stack) {
  struct scratch *scratch = scratch_of(scratch_id);
  struct stack_info *known, made;

  if (!scratch) return NO_STACK;
  __builtin_memset(&scratch->stack, 0, sizeof(scratch->stack));
  scratch->stack.in_interrupt = off_task_stack;
  scratch->first_frame = scratch->interrupt_is_over = scratch->system_call_depth = 0;
  // Some kernels give the caller of a classic tracepoint from its registers, and again from the
  // stack.
  if (scratch->is_classic && scratch->unwound_count > 1 &&
      scratch->unwound[0] == scratch->unwound[1])
    scratch->first_frame = 1;
  bpf_loop(TRACER_FRAMES, skip_tracer_frame, &scratch, 0);
  bpf_loop(scratch->unwound_count - scratch->first_frame, keep_frame, &scratch, 0);

  known = bpf_map_lookup_elem(&stacks, &scratch->stack);
  if (known && known->checked_epoch == hot.module_epoch) return known->id;

  // A full depot is met again and again, and must not use up names, ids or time.
  if (!known && control.stacks_stored >= SETTING(max_stacks)) return NO_STACK;
  made.module_epoch = made.checked_epoch = hot.module_epoch;
  scratch->names_hash = 0;
  if (control.kernel_text.end) bpf_loop(scratch->stack.depth, hash_frame_name, &scratch, 0);
  bpf_loop(STACK_VARIANTS, try_variant, &scratch, 0);
  known = bpf_map_lookup_elem(&stacks, &scratch->stack);
  if (known && known->names_hash != scratch->names_hash) return NO_STACK;
  if (known) {
    known->checked_epoch = made.checked_epoch;
    return known->id;
  }

  if (control.stacks_stored >= SETTING(max_stacks)) return NO_STACK;
  made.names_hash = scratch->names_hash;
  if (control.kernel_text.end) bpf_loop(scratch->stack.depth, name_frame, &scratch, 0);
  made.anchor = control.kernel_text.start ?: unwound_frame(scratch, scratch->stack.depth - 1);
  made.id = __sync_fetch_and_add(&control.stacks_made, 1) + 1;
  if (!bpf_map_update_elem(&stacks, &scratch->stack, &made, BPF_NOEXIST)) {
    __sync_fetch_and_add(&control.stacks_stored, 1);
    return made.id;
  }

  // Full, or another CPU got there first.
  known = bpf_map_lookup_elem(&stacks, &scratch->stack);
  return known ? known->id : NO_STACK;
}

// Notes a place on the stack, and returns the distance from there to the task's saved registers, or
// 0 on an interrupt's own stack.
static __always_inline __u64 set_base(struct scratch *scratch, __u64 base,
                                      struct task_struct *task) {
  __u64 used = base - as_number(&scratch->stack_end, task->stack);

  scratch->base = base;
  return used < hot.stack_size ? hot.stack_size - used : 0;
}

// For a raw tracepoint or a hook, whose arguments are on the stack.
static __always_inline __u64 locate(struct scratch *scratch, void *context,
                                    struct task_struct *task) {
  return set_base(scratch, as_number(&scratch->base, context), task);
}

static __always_inline long get_stack(void *context, struct scratch *scratch) {
  long bytes;

  // The helper borrows from a per-CPU stack of registers, which preempted tasks would tangle.
  if (SETTING(can_disable_preemption)) bpf_preempt_disable();
  bytes = bpf_get_stack(context, scratch->unwound, sizeof(scratch->unwound), 0);
  if (SETTING(can_disable_preemption)) bpf_preempt_enable();
  return bytes;
}

static __always_inline __u32 intern_unwound(struct scratch *scratch, __u32 scratch_id, long bytes,
                                            __u64 stack_depth) {
  scratch->statistics.unwinds++;
  if (bytes <= 0) scratch->statistics.failed_unwinds++;
  scratch->unwound_count = bytes > 0 ? (__u64)bytes / sizeof(__u64) : 0;
  return intern_stack(scratch_id, stack_depth == 0);
}

static __always_inline __u32 unwind(void *context, struct scratch *scratch, __u32 scratch_id) {
  long bytes = get_stack(context, scratch);

  return intern_unwound(scratch, scratch_id, bytes,
                        locate(scratch, context, bpf_get_current_task_btf()));
}
