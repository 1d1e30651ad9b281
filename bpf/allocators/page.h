// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The page allocator's tracepoints.
#pragma once

#include "../lanes.h"
#include "../page_walk/spot_check.h"
#include "../stacks/attribution.h"

static __always_inline void record_pages(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  __u64 page = context->args[0], frame;
  __u32 order = context->args[1] & SLOT_ORDER_MASK, gfp = context->args[2], site = NO_SITE;
  __u32 program = program_in_lane(PROGRAM_ALLOC, lane);
  struct worker *worker = worker_of(program), *first = lane ? worker_of(PROGRAM_ALLOC) : worker;

  if (!worker || !first) return;
  first->last_page = page;
  count_seen(worker, 1ULL << order);
  if (!is_sampled(worker, order) || !is_wanted(order))
    return leave_out(frame_of(page), 1ULL << order);

  frame = frame_of(page);
  site = charge(context, worker, program,
                &(struct allocation){gfp, order, node_at(frame), 1ULL << order, .lane = lane});
  if (site != NO_SITE)
    own_pages(worker, program, frame, 1ULL << order, make_slot(site, order));
  else if (filters_tasks())  // only a filter leaves an allocation without a site
    leave_out(frame, 1ULL << order);
}

// Not inlined, so that the object holds it once for all the later lanes.
static __noinline void record_pages_late(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  record_pages(context, lane);
}

static __always_inline void page_allocated(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  struct turn turn = turn_of(context, settings.has_lanes);
  __u64 page = context->args[0];

  if (unlikely(!control.vmemmap)) {
    if (page) control.any_page = page;
  } else if (is_untaken(turn, page, lane) && !(lane && page && is_owned(frame_of(page)))) {
    count_relieved_allocation(turn, lane);
    if (likely(page)) (lane ? record_pages_late : record_pages)(context, lane);
  }
  leave_receipt(turn, page, lane);
}

static __always_inline void page_freed(struct bpf_raw_tracepoint_args *context, __u32 lane) {
  struct turn turn = turn_of(context, settings.has_lanes);
  __u64 page = context->args[0], frame = frame_of(page), *slot;
  __u32 order = context->args[1] & SLOT_ORDER_MASK;

  if (likely(control.vmemmap) && is_untaken(turn, page, lane)) {
    struct worker *worker = worker_of(program_in_lane(PROGRAM_ALLOC, lane));

    // Against the kernel's count, this tells the size of the frees that were dropped.
    if (worker) worker->statistics.freed_pages += 1ULL << order;
    count_relieved_free(turn, lane);
    if (order) fill_slots(PROGRAM_ALLOC, frame, 1ULL << order, 0);
    // Without looking first: a store need not wait for the cache, and a load would.
    else if ((slot = slot_of(frame)))
      *slot = 0;
  }
  leave_receipt(turn, page, lane);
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
