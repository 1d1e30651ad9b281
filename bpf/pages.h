// SPDX-License-Identifier: MIT OR GPL-2.0-only
// The page allocator's two tracepoints.
#pragma once

#include "charge.h"
#include "owners.h"

SEC("raw_tp/mm_page_alloc")
int on_page_alloc(struct bpf_raw_tracepoint_args *context) {
  __u64 page = context->args[0], frame;
  __u32 order = context->args[1] & SLOT_ORDER_MASK, gfp = context->args[2], site;
  struct worker *worker;

  if (unlikely(!page)) return 0;
  if (unlikely(!control.vmemmap)) {
    control.any_page = page;
    return 0;
  }
  worker = worker_of(PROGRAM_ALLOC);
  if (!worker) return 0;
  worker->last_page = page;
  count_seen(worker, 1ULL << order);
  if (!is_sampled(worker, order) || !is_wanted(order)) return 0;

  frame = frame_of(page);
  site = charge(context, worker, PROGRAM_ALLOC,
                &(struct allocation){gfp, order, node_at(frame), 1ULL << order});
  if (site != NO_SITE)
    own_pages(worker, PROGRAM_ALLOC, frame, 1ULL << order, make_slot(site, order));
  return 0;
}

SEC("raw_tp/mm_page_free")
int on_page_free(struct bpf_raw_tracepoint_args *context) {
  __u32 order = context->args[1] & SLOT_ORDER_MASK;
  __u64 frame = frame_of(context->args[0]), *slot;

  if (unlikely(!control.vmemmap)) return 0;
  if (order) {
    fill_slots(PROGRAM_ALLOC, frame, 1ULL << order, 0);
    return 0;
  }
  slot = slot_of(frame);
  // Without looking first: a store need not wait for the cache, and a load would.
  if (slot) *slot = 0;
  return 0;
}
