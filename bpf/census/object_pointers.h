// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Samples the objects of one slab cache for pointers into the kernel's own image and its modules.
// Nothing else of an object's contents leaves the kernel.
#pragma once

#include "cursor.h"

#define SAMPLE_STEPS_PER_RUN 1024
#define OBJECT_WORDS 128
#define POINTERS_KEPT (RECORD_BYTES / 8)
// The kernel and its modules lie within this distance of each other.
#define IMAGE_REACH (1ULL << 31)
#define MAX_ERRNO 4095

struct {
  __u64 in_image;  // any address in the kernel's image
  __u64 found;
  __u64 words[OBJECT_WORDS];
} sample SEC(".data.sample");

static long keep_if_pointer(__u32 index, void *unused) {
  __u64 word = sample.words[masked(index, OBJECT_WORDS - 1)];

  if (word - sample.in_image + IMAGE_REACH >= 2 * IMAGE_REACH || word >= -MAX_ERRNO) return 0;
  // On x86-64 the reach goes past the end of the address space, and round to small numbers.
  if ((long)word >= 0) return 0;
  records[masked(cursor.records, MAX_RECORDS - 1)][masked(sample.found, POINTERS_KEPT - 1)] = word;
  return ++sample.found == POINTERS_KEPT;
}

__noinline int sample_frame(__u64 frame) {
  struct slab *slab = (void *)head_page_at(frame);
  struct kmem_cache *cache = BPF_CORE_READ(slab, slab_cache);
  __u64 objects, address, words;

  // The older SLAB allocator keeps other records.
  if (!bpf_core_field_exists(slab->inuse)) return 0;
  if ((__u64)cache != cursor.wanted_cache || use_of_frame(frame) != USE_SLAB) return 0;
  objects = BPF_CORE_READ_BITFIELD_PROBED(slab, objects);
  // A free object still has the pointers of its last user.
  if (!objects || 2 * BPF_CORE_READ_BITFIELD_PROBED(slab, inuse) < objects) return 0;

  address = hot.direct_map + (frame_of((__u64)slab) << SETTING(page_shift)) +
            bpf_get_prandom_u32() % objects * BPF_CORE_READ(cache, size) +
            BPF_CORE_READ(cache, red_left_pad);
  words = BPF_CORE_READ(cache, object_size) / sizeof(__u64);
  asm volatile("" : "+r"(words));
  if (words > OBJECT_WORDS) words = OBJECT_WORDS;
  if (bpf_probe_read_kernel(sample.words, words * sizeof(__u64), (void *)address)) return 0;

  next_record();
  sample.found = 0;
  bpf_loop(words, keep_if_pointer, NULL, 0);
  cursor.records++;
  return 0;
}

static long sample_step(__u32 index, void *unused) {
  __u64 first = cursor.position, stride = cursor.stride;

  if (first >= cursor.end || cursor.records == MAX_RECORDS) return 1;
  cursor.position = first + stride;
  sample_frame(first + bpf_get_prandom_u32() % stride);
  return 0;
}

// Tries one frame at random in each stride from the cursor on, and writes a record for each object.
SEC("raw_tp")
int sample_objects(void *context) {
  struct task_struct *task = (void *)bpf_get_current_task();

  cursor.records = 0;
  sample.in_image = (__u64)BPF_CORE_READ(task, sched_class);
  bpf_loop(SAMPLE_STEPS_PER_RUN, sample_step, NULL, 0);
  return 0;
}

// As name_address, with the offset from the symbol.
SEC("raw_tp")
int name_pointer(struct bpf_raw_tracepoint_args *context) {
  static const char format[] = "%pS";
  __u64 address = context->args[0];

  bpf_snprintf((char *)control.symbol, sizeof(control.symbol), format, &address, sizeof(address));
  return 0;
}
