// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The page allocator's tracepoints.
#pragma once

#include "../incidents.h"
#include "../lanes.h"
#include "../page_walk/spot_check.h"
#include "../stacks/attribution.h"

PROGRAM(ON_PAGE_ALLOC);
PROGRAM(ON_PAGE_FREE);

#define NO_FRAME (~0ULL)

// What either form of the tracepoint tells. An allocation that has failed has no frame.
struct page_event {
  __u64 frame;
  __u32 order;
  __u32 gfp;
  __u32 lane;
  bool is_classic;
};

static __always_inline void record_pages(void *context, struct page_event event) {
  __u64 frame = event.frame, count = 1ULL << event.order, slot = slot_without_site(event.order);
  __u32 order = event.order, scratch_id = scratch_id_of(ON_PAGE_ALLOC, event.lane), site;
  struct scratch *scratch = scratch_of(scratch_id);

  if (!scratch) return;
  count_seen(scratch, count);
  if (likely(SETTING(records_every_page))) {
    prefetch_slot(frame);
  } else {
    struct scratch *first = event.lane ? scratch_of(scratch_id_of(ON_PAGE_ALLOC, 0)) : scratch;

    if (first) first->last_frame = frame;
    if (!is_sampled(scratch, settings.page_weights, order) || !is_wanted(order))
      return leave_out(frame, count);
  }

  struct allocation allocation = {
      event.gfp, order, node_at(frame), count, .lane = event.lane, .is_classic = event.is_classic};

  site = event.lane ? attribute_rare(context, scratch, ON_PAGE_ALLOC, &allocation)
                    : attribute(context, scratch, ON_PAGE_ALLOC, &allocation);
  if (site != NO_SITE)
    own_pages(scratch, scratch_id, frame, count, slot | site);
  else if (filters_tasks())  // only a filter leaves an allocation without a site
    leave_out(frame, count);
}

// Every failure counts, whatever the sample rate.
static __always_inline void record_failure(void *context, struct page_event event) {
  struct scratch *scratch = scratch_of(scratch_id_of(ON_PAGE_ALLOC, event.lane));
  // The kernel refuses an absurd order without this event, so the count of pages fits a cache
  // entry.
  struct allocation failed = {event.gfp,
                              event.order,
                              origin_of(FAILED_PAGES, 0),
                              1ULL << event.order,
                              .caller = FAILED_PAGES,
                              .lane = event.lane,
                              .is_classic = event.is_classic};

  if (scratch && is_wanted(event.order)) attribute_rare(context, scratch, ON_PAGE_ALLOC, &failed);
  announce_failure();
}

static __always_inline void record_raw_event(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  __u64 page = context->args[0];
  struct page_event event = {frame_of(page), context->args[1] & SLOT_ORDER_MASK, context->args[2],
                             lane};

  likely(page) ? record_pages(context, event) : record_failure(context, event);
}

// Not inlined, so that the object holds it once for all the fallback lanes.
static __noinline void record_event_late(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  __builtin_assume(lane != 0);
  record_raw_event(context, lane);
}

static __always_inline void page_allocated(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  __u64 *marker = marker_of(context, ON_PAGE_ALLOC);
  __u64 page = context->args[0];

  if (likely(hot.vmemmap) && is_unhandled(marker, page, lane) &&
      !(lane && page && is_owned(frame_of(page)))) {
    count_fallback(ON_PAGE_ALLOC, lane);
    lane ? record_event_late(context, lane) : record_raw_event(context, 0);
  }
  mark_handled(marker, page, lane);
}

static __always_inline void forget_pages(__u64 frame, __u32 order, __u32 lane) {
  struct scratch *scratch = scratch_of(scratch_id_of(ON_PAGE_ALLOC, lane));
  __u64 *slot;

  // Against the kernel's count, this tells the size of the frees that were dropped.
  if (scratch) scratch->statistics.freed_pages += 1ULL << order;
  if (order) fill_slots(scratch_id_of(ON_PAGE_ALLOC, 0), frame, 1ULL << order, 0);
  // Without looking first: a store need not wait for the cache, and a load would.
  else if ((slot = slot_of(frame)))
    *slot = 0;
}

static __always_inline void page_freed(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  __u64 *marker = marker_of(context, ON_PAGE_FREE);
  __u64 page = context->args[0];

  if (likely(hot.vmemmap) && is_unhandled(marker, page, lane)) {
    count_fallback(ON_PAGE_FREE, lane);
    forget_pages(frame_of(page), context->args[1] & SLOT_ORDER_MASK, lane);
  }
  mark_handled(marker, page, lane);
}

IN_LANES("raw_tp/mm_page_alloc", on_page_alloc, page_allocated)
IN_LANES("raw_tp/mm_page_free", on_page_free, page_freed)

// The kernel never preempts a classic tracepoint's program, so it needs no lanes. A result of 0
// would hide the event from perf's other users.
#define PASS_EVENT_ON 1

SEC("tracepoint")
int on_page_alloc_classic(struct trace_event_raw_mm_page_alloc *record) {
  struct page_event event = {record->pfn, record->order & SLOT_ORDER_MASK, record->gfp_flags,
                             .is_classic = true};

  if (likely(hot.vmemmap))
    likely(event.frame != NO_FRAME) ? record_pages(record, event) : record_failure(record, event);
  return PASS_EVENT_ON;
}

SEC("tracepoint")
int on_page_free_classic(struct trace_event_raw_mm_page_free *record) {
  if (likely(hot.vmemmap)) forget_pages(record->pfn, record->order & SLOT_ORDER_MASK, 0);
  return PASS_EVENT_ON;
}

// A block that direct compaction captures for its caller fires mm_page_alloc, but the kernel leaves
// it out of pgalloc. Unless it is counted here, it cancels as many pages that were not seen.
SEC("raw_tp/mm_compaction_end")
int on_compaction_end(void *context) {
  struct task_struct *task = (void *)bpf_get_current_task();
  struct capture_control *capture = BPF_CORE_READ(task, capture_control);
  struct capture_control___with_order *newer = (void *)capture;
  __u32 order;

  if (!capture || !BPF_CORE_READ(capture, page)) return 0;
  order = bpf_core_field_exists(newer->order) ? BPF_CORE_READ(newer, order)
                                              : BPF_CORE_READ(capture, cc, order);
  __sync_fetch_and_add(&control.captured_pages, 1ULL << (order & SLOT_ORDER_MASK));
  return 0;
}
