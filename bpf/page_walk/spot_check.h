// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Compares the owner table with the pages themselves, on one frame of every 2^check_shift.
//
// A page that is in use and has no owner may be older than the trace, or left out by a filter or by
// sampling. On the checked frames such pages get a placeholder, which their free clears like any
// other slot. So a checked page that is in use with an empty slot is one that the trace missed.
#pragma once

#include "page_use.h"

static __always_inline __u64 checked_frame(__u64 block) {
  __u64 frame = block << SETTING(check_shift) |
                mixed(block ^ ~SETTING(frame_seed)) >> (64 - SETTING(check_shift));

  return kept_frame(frame >> SETTING(frame_shift));
}

static __always_inline bool is_checked(__u64 frame) {
  return checked_frame(frame >> SETTING(check_shift)) == frame;
}

struct frames {
  __u64 first;
  __u64 count;
};

static long place_in_block(__u32 index, struct frames *frames) {
  __u64 frame = checked_frame((frames->first >> SETTING(check_shift)) + index);
  __u64 *slot = frame - frames->first < frames->count ? slot_of(frame) : NULL;

  if (slot) *slot = SLOT_PLACEHOLDER;
  return 0;
}

__noinline int place_in_range(__u64 first, __u64 count) {
  struct frames frames = {first, count};
  __u32 shift = SETTING(check_shift);

  bpf_loop(((first + count - 1) >> shift) - (first >> shift) + 1, place_in_block, &frames, 0);
  return 0;
}

// For an allocation that was seen, and is not recorded on purpose.
static __always_inline void leave_out(__u64 first, __u64 count) {
  __u64 *slot;

  // bulk_substitutes.h takes a page with an empty slot for one that no event has shown.
  if (SETTING(marks_left_out_pages) && count > 1)
    fill_slots(0, first, count, SLOT_PLACEHOLDER);
  else if (SETTING(marks_left_out_pages) && (slot = slot_of(first)))
    *slot = SLOT_PLACEHOLDER;
  else if (count > 1 || unlikely(is_checked(first)))
    place_in_range(first, count);
}

// The slot for a page without an owner that moves. The check follows a page that it knows to have
// been missed, and must not take in one that it knows nothing about.
static __always_inline __u64 unowned_after_move(__u64 slot, __u64 from, __u64 to) {
  if (slot == SLOT_MISSED || (!slot && is_checked(from))) return SLOT_MISSED;
  return is_checked(to) ? SLOT_PLACEHOLDER : 0;
}

// Memory that is offline or in a balloon comes back without passing the free tracepoint.
static __always_inline bool is_allocated(__u64 frame) {
  __u32 use = use_of_frame(frame);

  return use != USE_FREE && use != USE_RESERVED && use != USE_BALLOON;
}

static long place_if_allocated(__u32 index, __u64 *first_block) {
  __u64 frame = checked_frame(*first_block + index), *slot = slot_of(frame);

  if (!slot || *slot || !is_allocated(frame)) return 0;
  __sync_val_compare_and_swap(slot, 0, SLOT_PLACEHOLDER);
  // A free in between found nothing to clear.
  if (!is_allocated(frame)) __sync_val_compare_and_swap(slot, SLOT_PLACEHOLDER, 0);
  return 0;
}

// Of a block that is not a folio, only the first page has a reference.
static __always_inline bool is_freed(__u64 frame, __u64 slot) {
  __u32 order = slot >> SLOT_SITE_BITS & SLOT_ORDER_MASK;

  return use_of_frame(frame) == USE_FREE &&
         (order == SLOT_ORDER_RANGE_TAIL || use_of_frame(frame >> order << order) == USE_FREE);
}

static __always_inline bool is_movable(__u64 frame) {
  __u32 use = use_of_frame(frame);

  return use == USE_ANON || use == USE_SHMEM || use == USE_PAGE_CACHE || use == USE_HUGETLB ||
         use == USE_COMPRESSED;
}

static long check_block(__u32 index, __u64 *first_block) {
  __u64 frame = checked_frame(*first_block + index);
  const volatile __u64 *slot = slot_to_read(frame);
  __u64 value = slot ? *slot : 0;

  if (!slot) return 0;
  // The slot is read again, as the page may be changing hands.
  if (!value && is_allocated(frame) && !*slot) {
    control.checked_missing++;
    control.checked_missing_unmovable += !is_movable(frame);
  }
  if (value & SLOT_SITE_MASK && is_freed(frame, value) && *slot == value) control.checked_freed++;
  return 0;
}

#define BLOCKS_PER_SECTION (1U << (SECTION_SHIFT - SETTING(check_shift)))

// The argument of both programs is the number of a section.
SEC("raw_tp")
int note_old_pages(struct bpf_raw_tracepoint_args *context) {
  __u64 first_block = context->args[0] * BLOCKS_PER_SECTION;

  bpf_loop(BLOCKS_PER_SECTION, place_if_allocated, &first_block, 0);
  return 0;
}

SEC("raw_tp")
int check_pages(struct bpf_raw_tracepoint_args *context) {
  __u64 first_block = context->args[0] * BLOCKS_PER_SECTION;

  bpf_loop(BLOCKS_PER_SECTION, check_block, &first_block, 0);
  return 0;
}
