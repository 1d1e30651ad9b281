// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The owner table: one slot for each page frame, behind an index so that holes cost nothing.
//
// To bound its memory, the table can keep one frame, picked by a hash, of every 2^frame_shift.
#pragma once

#include "../stacks/sites.h"

struct section {
  __u32 present;
  __u32 place;  // among those that are present
  __u32 node;
  __u32 padding;
};

DEFINE_MAP(sections, ARRAY, __u32, struct section, 0);
DEFINE_MAP(owners, ARRAY, __u32, struct owner_line, BPF_F_MMAPABLE);
DEFINE_MAP(changed_chunks, ARRAY, __u32, __u64, BPF_F_MMAPABLE);

static __always_inline __u64 frame_of(__u64 page) {
  __u64 size = bpf_core_type_size(struct page), offset = page - hot.vmemmap;

  // The size is only known at load time, and the JIT does not turn a division into a shift.
  asm volatile("" : "+r"(size));
  return size == 64 ? offset >> 6 : offset / size;
}

static __always_inline struct section *section_of(__u64 frame) {
  __u32 index = frame >> SECTION_SHIFT;
  struct section *section = bpf_map_lookup_elem(&sections, &index);

  return section && section->present ? section : NULL;
}

#define NOWHERE (~0ULL)

// A frame's place among all those that the table covers, or NOWHERE. Most hosts have their memory
// in two runs at most, and then this needs no lookup, which would be one more miss in the cache.
static __always_inline __u64 position_of(__u64 frame) {
  struct section *section;

  if (SETTING(memory_runs[0].frames)) {
    __u64 offset = frame - SETTING(memory_runs[1].first_frame);

    if (offset < SETTING(memory_runs[1].frames)) return SETTING(memory_runs[0].frames) + offset;
    offset = frame - SETTING(memory_runs[0].first_frame);
    return offset < SETTING(memory_runs[0].frames) ? offset : NOWHERE;
  }
  section = section_of(frame);
  return section ? (__u64)section->place << SECTION_SHIFT | (frame & ((1 << SECTION_SHIFT) - 1))
                 : NOWHERE;
}

// User space clears the bits, and waits for the running programs before it reads their chunks. So
// it does not matter whether this comes before the change or after it.
static __always_inline void note_change(__u32 line) {
  __u32 chunk = line / (SLOTS_PER_CHUNK / SLOTS_PER_LINE), index = chunk / 64;
  __u64 *bits = bpf_map_lookup_elem(&changed_chunks, &index);

  // Looking first keeps the cache line shared between the CPUs.
  if (bits && unlikely(!(*bits >> chunk % 64 & 1))) __sync_fetch_and_or(bits, 1ULL << chunk % 64);
}

enum access { READS, WRITES };

static __always_inline struct owner_line *line_of(__u64 frame, enum access access) {
  __u64 position = position_of(frame);
  __u32 index = (position >> SETTING(frame_shift)) / SLOTS_PER_LINE;

  if (position == NOWHERE) return NULL;
  if (access == WRITES && SETTING(notes_changed_chunks)) note_change(index);
  return bpf_map_lookup_elem(&owners, &index);
}

// The frame that the table keeps for the group of frames numbered `group`.
static __always_inline __u64 kept_frame(__u64 group) {
  if (!SETTING(frame_shift)) return group;
  return group << SETTING(frame_shift) |
         mixed(group ^ SETTING(frame_seed)) >> (64 - SETTING(frame_shift));
}

static __always_inline __u64 *find_slot(__u64 frame, enum access access) {
  __u64 group = frame >> SETTING(frame_shift);
  struct owner_line *line;

  if (SETTING(frame_shift) && kept_frame(group) != frame) return NULL;
  line = line_of(frame, access);
  return line ? &line->slots[masked(group, SLOTS_PER_LINE - 1)] : NULL;
}

static __always_inline __u64 *slot_of(__u64 frame) { return find_slot(frame, WRITES); }

static __always_inline const __u64 *slot_to_read(__u64 frame) { return find_slot(frame, READS); }

// A slot is seldom in the cache. BPF has no prefetch, but the CPU works on past an unused load.
static __always_inline void prefetch_slot(__u64 frame) {
  const volatile __u64 *slot = slot_to_read(frame);

  if (slot) *slot;
}

static __always_inline bool is_owned(__u64 frame) {
  const __u64 *slot = slot_to_read(frame);

  return slot && *slot;
}

static __always_inline __u64 make_slot(__u32 site, __u64 order) {
  return bpf_jiffies64() << SLOT_TIME_SHIFT | order << SLOT_SITE_BITS | site;
}

// On the hot paths this comes first, so that the wait for the clock overlaps with the others.
static __always_inline __u64 slot_without_site(__u64 order) { return make_slot(NO_SITE, order); }

static __always_inline __u64 with_order(__u64 slot, __u64 order) {
  return (slot & ~(SLOT_ORDER_MASK << SLOT_SITE_BITS)) | order << SLOT_SITE_BITS;
}

struct fill {
  __u64 first;
  __u64 count;
  __u64 value;
  struct statistics *statistics;
};

static __always_inline __u64 frames_per_line(void) {
  return (__u64)SLOTS_PER_LINE << SETTING(frame_shift);
}

static long fill_line(__u32 index, struct fill *fill) {
  __u64 start = (fill->first & -frames_per_line()) + index * frames_per_line();
  struct owner_line *line = line_of(start, WRITES);
  __u64 value = fill->value;

  if (!line) return 0;
#pragma unroll
  for (int i = 0; i < SLOTS_PER_LINE; i++) {
    if (kept_frame((start >> SETTING(frame_shift)) + i) - fill->first >= fill->count) continue;
    if (value && line->slots[i] & SLOT_SITE_MASK) fill->statistics->missed_frees++;
    line->slots[i] = value;
  }
  return 0;
}

// Sets the slots of a range, which may cross sections. A value of 0 frees them.
__noinline int fill_slots(__u32 scratch_id, __u64 first, __u64 count, __u64 value) {
  struct scratch *scratch = scratch_of(scratch_id);
  struct fill fill = {first, count, value};
  __u32 shift = 3 + SETTING(frame_shift);

  if (!scratch || !count) return 0;
  fill.statistics = &scratch->statistics;
  bpf_loop(((first + count - 1) >> shift) - (first >> shift) + 1, fill_line, &fill, 0);
  return 0;
}

static __always_inline void own_pages(struct scratch *scratch, __u32 scratch_id, __u64 frame,
                                      __u64 count, __u64 value) {
  __u64 *slot = count == 1 ? slot_of(frame) : NULL;

  if (likely(slot)) {
    if (unlikely(*slot & SLOT_SITE_MASK)) scratch->statistics.missed_frees++;
    *slot = value;
  } else if (unlikely(position_of(frame) == NOWHERE)) {
    scratch->statistics.untracked_units += count;
  } else if (count > 1) {
    fill_slots(scratch_id, frame, count, value);
  }
}

static __always_inline __u64 node_at(__u64 frame) {
  struct section *section = SETTING(label_node) ? section_of(frame) : NULL;

  return section ? section->node : 0;
}
