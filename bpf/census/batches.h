// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Reads single words for the typed reader, thousands in a run, where it has too many objects to
// copy the block of each. As with blocks, only slab is read.
#pragma once

#include "cursor.h"
#include "tasks.h"

#define WORDS_PER_RUN 4096
SHARE(WORDS_PER_RUN);
#define UNREADABLE_WORD (~0ULL)
#define NO_FRAME (~0ULL)
#define TABLE_WORDS_PER_COPY 512

struct batch_words {
  __u64 words[WORDS_PER_RUN + TABLE_WORDS_PER_COPY];
};

DEFINE_MAP(batch_words, ARRAY, __u32, struct batch_words, BPF_F_MMAPABLE);

struct batch {
  __u64 first_frame;  // of all RAM
  __u64 end_frame;
  __u64 slab_frame;  // the last that this run found to be slab
  __u64 link;        // of a list, as a physical address
  __u64 head;
  // For copy_table: a descriptor, its file, and where the file's private data keeps the table.
  __u64 file;
  __u32 descriptor;
  __u32 table_offset;
  __u32 length_offset;
  __u32 position;
  __u32 length;
  __u32 words;  // how many the last run went over
};

volatile struct batch batch SEC(".data.batch");

static __always_inline __u64 *batch_word(__u32 index) {
  __u32 zero = 0;
  struct batch_words *all = bpf_map_lookup_elem(&batch_words, &zero);

  return all ? &all->words[masked(index, WORDS_PER_RUN - 1)] : NULL;
}

static __always_inline bool is_readable_slab(__u64 frame) {
  if (frame < batch.first_frame || frame >= batch.end_frame) return false;
  if (bpf_core_enum_value_exists(enum pageflags, PG_hwpoison) &&
      HAS_FLAG(load_word(page_at(frame)), PG_hwpoison))
    return false;
  return use_of_frame(frame) == USE_SLAB;
}

// The address is physical, and of a whole word.
__noinline __u64 slab_word(__u64 address) {
  __u64 frame = address >> SETTING(page_shift);

  if (address % sizeof(__u64)) return UNREADABLE_WORD;
  if (frame != batch.slab_frame && !is_readable_slab(frame)) return UNREADABLE_WORD;
  batch.slab_frame = frame;
  return read_word(hot.direct_map + address);
}

static long gather_word(__u32 index, void *unused) {
  __u64 *word = batch_word(index);

  if (word) *word = slab_word(*word);
  return 0;
}

// Replaces each address with the word that is there. The argument is how many there are.
SEC("raw_tp")
int gather_words(struct bpf_raw_tracepoint_args *context) {
  batch.slab_frame = NO_FRAME;
  bpf_loop(context->args[0], gather_word, NULL, 0);
  return 0;
}

// In a whole list each entry points back, which also rules out a loop that skips the head.
static long follow_link(__u32 index, void *unused) {
  __u64 next = slab_word(batch.link) - hot.direct_map, *word = batch_word(index);

  if (!word || slab_word(next + sizeof(__u64)) != hot.direct_map + batch.link) return 1;
  batch.link = next;
  if (next == batch.head) return 1;
  *word = hot.direct_map + next;
  batch.words++;
  return 0;
}

// Lists the links after the last one. A short run that has not reached the head met a change.
SEC("raw_tp")
int follow_list(void *context) {
  batch.slab_frame = NO_FRAME;
  batch.words = 0;
  bpf_loop(WORDS_PER_RUN, follow_link, NULL, 0);
  return 0;
}

static long copy_table_words(__u32 index, __u64 *table) {
  __u32 first = index * TABLE_WORDS_PER_COPY;
  __u64 left = (__u64)batch.length - batch.position - first;
  __u64 *words = batch_word(first);

  if (!words || (__s64)left <= 0) return 1;
  if (left > TABLE_WORDS_PER_COPY) left = TABLE_WORDS_PER_COPY;
  barrier_var(left);
  if (left > TABLE_WORDS_PER_COPY) return 1;
  if (bpf_probe_read_kernel(words, left * sizeof(__u64), (__u64 *)*table + batch.position + first))
    return 1;
  batch.words += left;
  return 0;
}

// Copies part of the table of descriptors of the process with this id, or of a table of one of its
// files. A large table is not in slab, so the way to it is found anew in each run: the kernel does
// not free a process's table while a program runs.
SEC("raw_tp")
int copy_table(struct bpf_raw_tracepoint_args *context) {
  struct fdtable *descriptors = descriptors_of(context->args[0]);
  __u64 table, own;

  batch.length = batch.words = 0;
  batch.slab_frame = NO_FRAME;
  if (!descriptors) return 0;
  table = (__u64)BPF_CORE_READ(descriptors, fd);
  if (!batch.file) {
    batch.length = BPF_CORE_READ(descriptors, max_fds);
  } else {
    struct file *file = (void *)(hot.direct_map + batch.file);

    if (batch.descriptor >= BPF_CORE_READ(descriptors, max_fds) ||
        read_word(table + batch.descriptor * sizeof(__u64)) != (__u64)file)
      return 0;
    own = (__u64)BPF_CORE_READ(file, private_data);
    table = slab_word(own - hot.direct_map + batch.table_offset);
    if (!table || table == UNREADABLE_WORD) return 0;
    batch.length = read_word(own + batch.length_offset);
  }
  bpf_loop(WORDS_PER_RUN / TABLE_WORDS_PER_COPY, copy_table_words, &table, 0);
  return 0;
}

// Leaves the task of the process with this id in the first word.
SEC("raw_tp")
int find_task(struct bpf_raw_tracepoint_args *context) {
  __u64 *word = batch_word(0);

  if (word) *word = (__u64)task_of(context->args[0]);
  return 0;
}
