// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The page allocator's tracepoints.
#pragma once

#include "../lanes.h"
#include "../page_walk/spot_check.h"
#include "../stacks/attribution.h"

PROGRAM(ON_PAGE_ALLOC);
PROGRAM(ON_PAGE_FREE);

static __always_inline void record_pages(struct bpf_raw_tracepoint_args *context, __u32 lane,
                                         bool is_rare) {
  __u64 page = context->args[0], frame;
  __u32 order = context->args[1] & SLOT_ORDER_MASK, gfp = context->args[2], site = NO_SITE;
  __u32 scratch_id = scratch_id_of(ON_PAGE_ALLOC, lane);
  struct scratch *scratch = scratch_of(scratch_id),
                 *first = lane ? scratch_of(scratch_id_of(ON_PAGE_ALLOC, 0)) : scratch;

  if (!scratch || !first) return;
  first->last_page = page;
  count_seen(scratch, 1ULL << order);
  if (!is_sampled(scratch, settings.page_weights, order) || !is_wanted(order))
    return leave_out(frame_of(page), 1ULL << order);

  frame = frame_of(page);
  site = (is_rare ? attribute_rare : attribute)(
      context, scratch, ON_PAGE_ALLOC,
      &(struct allocation){gfp, order, node_at(frame), 1ULL << order, .lane = lane});
  if (site != NO_SITE)
    own_pages(scratch, scratch_id, frame, 1ULL << order, make_slot(site, order));
  else if (filters_tasks())  // only a filter leaves an allocation without a site
    leave_out(frame, 1ULL << order);
}

// Every failure counts, whatever the sample rate.
static __always_inline void record_failure(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  struct scratch *scratch = scratch_of(scratch_id_of(ON_PAGE_ALLOC, lane));
  __u32 order = context->args[1] & SLOT_ORDER_MASK;
  // The kernel refuses an absurd order without this event, so the count of pages fits a cache
  // entry.
  struct allocation failed = {context->args[2],           order,
                              origin_of(FAILED_PAGES, 0), 1ULL << order,
                              .caller = FAILED_PAGES,     .lane = lane};

  if (scratch && is_wanted(order)) attribute_rare(context, scratch, ON_PAGE_ALLOC, &failed);
}

static __always_inline void record_event(struct bpf_raw_tracepoint_args *context, __u32 lane,
                                         bool is_rare) {
  if (likely(context->args[0]))
    record_pages(context, lane, is_rare);
  else
    record_failure(context, lane);
}

// Not inlined, so that the object holds it once for all the fallback lanes.
static __noinline void record_event_late(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  record_event(context, lane, true);
}

static __always_inline void page_allocated(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  __u64 *marker = marker_of(context, ON_PAGE_ALLOC);
  __u64 page = context->args[0];

  if (likely(control.vmemmap) && is_unhandled(marker, page, lane) &&
      !(lane && page && is_owned(frame_of(page)))) {
    count_fallback(ON_PAGE_ALLOC, lane);
    lane ? record_event_late(context, lane) : record_event(context, 0, false);
  }
  mark_handled(marker, page, lane);
}

static __always_inline void page_freed(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  __u64 *marker = marker_of(context, ON_PAGE_FREE);
  __u64 page = context->args[0], frame = frame_of(page), *slot;
  __u32 order = context->args[1] & SLOT_ORDER_MASK;

  if (likely(control.vmemmap) && is_unhandled(marker, page, lane)) {
    struct scratch *scratch = scratch_of(scratch_id_of(ON_PAGE_ALLOC, lane));

    // Against the kernel's count, this tells the size of the frees that were dropped.
    if (scratch) scratch->statistics.freed_pages += 1ULL << order;
    count_fallback(ON_PAGE_FREE, lane);
    if (order) fill_slots(scratch_id_of(ON_PAGE_ALLOC, 0), frame, 1ULL << order, 0);
    // Without looking first: a store need not wait for the cache, and a load would.
    else if ((slot = slot_of(frame)))
      *slot = 0;
  }
  mark_handled(marker, page, lane);
}

IN_LANES("raw_tp/mm_page_alloc", on_page_alloc, page_allocated)
IN_LANES("raw_tp/mm_page_free", on_page_free, page_freed)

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
