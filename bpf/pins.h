// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Marks the pages that fail to migrate, and sums up what then happens to them.
#pragma once

#include "page_walk/page_use.h"
#include "stacks/attribution.h"

PROGRAM(ON_MIGRATION_UNDONE);
PROGRAM(ON_ISOLATION_TEST);
PROGRAM(ON_PUT);
PROGRAM(ON_PUT_AND_TEST);
PROGRAM(ON_PUT_AND_RETURN);
PROGRAM(ON_MARKED_FREE);

#define UNKNOWN_REASON 31
#define REASON_BITS 8
#define FRAMES_TO_OFFLINE 4

struct mark {
  __u64 failed_at;
  __u32 owner;    // the site that allocated the page
  __u32 failure;  // the site of its first failure
  __u32 reasons;  // a bit for each enum migrate_reason
  __u32 pages;
};

enum pin_event { PIN_BUSY, PIN_PUT, PIN_RELEASED, PIN_FREED, PIN_MIGRATED };
SHARE_ENUM(pin_event);

struct pin_key {
  __u32 owner;
  __u32 failure;
  __u32 reasons;
  __u32 event;
  __u32 actor;
};

struct pin_tally {
  __u64 events;
  __u64 pages;
  __u64 total_ns;
  __u64 least_ns;
  __u64 most_ns;
};

DEFINE_MAP(marks, HASH, __u64, struct mark, 0);
DEFINE_MAP(pin_tallies, HASH, struct pin_key, struct pin_tally, 0);
// For each thread that is migrating, a stack of reasons: finding a target page can start
// compaction.
DEFINE_MAP(migrations, HASH, __u32, __u64, 0);

static __always_inline __u64 reasons_of(__u32 thread) {
  __u64 *reasons = bpf_map_lookup_elem(&migrations, &thread);

  return reasons ? *reasons : 0;
}

SEC("raw_tp/mm_migrate_pages_start")
int on_migration_start(struct bpf_raw_tracepoint_args *context) {
  __u32 thread = bpf_get_current_pid_tgid();
  __u64 reasons = reasons_of(thread) << REASON_BITS | (__u8)(context->args[1] + 1);

  bpf_map_update_elem(&migrations, &thread, &reasons, BPF_ANY);
  return 0;
}

SEC("raw_tp/mm_migrate_pages")
int on_migration_end(void *context) {
  __u32 thread = bpf_get_current_pid_tgid();
  __u64 reasons = reasons_of(thread) >> REASON_BITS;

  if (reasons)
    bpf_map_update_elem(&migrations, &thread, &reasons, BPF_ANY);
  else
    bpf_map_delete_elem(&migrations, &thread);
  return 0;
}

// The current stack and task. Filters do not apply: they are about who allocated.
static __always_inline __u32 current_site(void *context, __u32 program) {
  __u32 scratch_id = scratch_id_of(program, 0);
  struct scratch *scratch = scratch_of(scratch_id);

  if (!scratch) return NO_SITE;
  scratch->key.stack = unwind(context, scratch, scratch_id);
  label_task(&scratch->key, bpf_get_current_task_btf(), scratch->stack.in_interrupt);
  return intern_site(scratch_id, 0);
}

static __always_inline void tally(const struct mark *mark, __u32 event, __u32 actor) {
  struct pin_key key = {mark->owner, mark->failure, mark->reasons, event, actor};
  __u64 delay = bpf_ktime_get_ns() - mark->failed_at;
  struct pin_tally first = {.least_ns = delay}, *total;

  bpf_map_update_elem(&pin_tallies, &key, &first, BPF_NOEXIST);
  total = bpf_map_lookup_elem(&pin_tallies, &key);
  if (!total) {
    __sync_fetch_and_add(&control.pin_events_lost, 1);
    return;
  }
  __sync_fetch_and_add(&total->events, 1);
  __sync_fetch_and_add(&total->pages, mark->pages);
  __sync_fetch_and_add(&total->total_ns, delay);
  if (delay < total->least_ns) total->least_ns = delay;
  if (delay > total->most_ns) total->most_ns = delay;
}

__noinline int mark_folio(__u64 folio, __u32 reason, __u32 failure) {
  const __u64 *slot = slot_to_read(frame_of(folio));
  struct mark *known = bpf_map_lookup_elem(&marks, &folio);
  struct mark mark = {.failed_at = bpf_ktime_get_ns(),
                      .owner = slot ? *slot & SLOT_SITE_MASK : NO_SITE,
                      .failure = failure,
                      .reasons = 1U << (reason < UNKNOWN_REASON ? reason : UNKNOWN_REASON),
                      .pages = 1U << folio_order(folio)};

  if (!(mark.reasons & SETTING(pin_reasons))) return 0;
  if (mark.owner == NO_SITE && (filters_tasks() || SETTING(min_order))) return 0;
  if (known)
    known->reasons |= mark.reasons;
  else if (extra_references(folio) <= 0)
    tally(&mark, PIN_BUSY, NO_SITE);
  else if (bpf_map_update_elem(&marks, &folio, &mark, BPF_ANY))
    __sync_fetch_and_add(&control.pin_events_lost, 1);
  return 0;
}

// On the way out, when the page's mappings have their references back.
SEC("fexit")
int on_migration_undone(void *context) {
  __u32 reason = (__u8)reasons_of(bpf_get_current_pid_tgid()) - 1;

  if (hot.vmemmap)
    mark_folio(argument(context, 0), reason, current_site(context, ON_MIGRATION_UNDONE));
  return 0;
}

SEC("raw_tp/test_pages_isolated")
int on_isolation_test(struct bpf_raw_tracepoint_args *context) {
  struct scratch *scratch = scratch_of(scratch_id_of(ON_ISOLATION_TEST, 0));
  __u32 reason = bpf_core_enum_value(enum migrate_reason, MR_CONTIG_RANGE), failure;
  __u64 end = context->args[1], blocker = context->args[2];

  if (!scratch || !hot.vmemmap || blocker >= end) return 0;
  failure = current_site(context, ON_ISOLATION_TEST);
  for (int i = 0; i < FRAMES_TO_OFFLINE; i++) {
    if (within(&control.offline_text, unwound_frame(scratch, i)))
      reason = bpf_core_enum_value(enum migrate_reason, MR_MEMORY_HOTPLUG);
  }
  mark_folio(head_page_at(blocker), reason, failure);
  return 0;
}

__noinline int note_event(__u64 folio, __u32 event, __u32 actor) {
  struct mark *known = bpf_map_lookup_elem(&marks, &folio), mark;

  if (!known) return 0;
  mark = *known;
  // Of two CPUs that end a mark at once, only the one that deletes it counts.
  if (event == PIN_PUT || !bpf_map_delete_elem(&marks, &folio)) tally(&mark, event, actor);
  return 0;
}

static __always_inline int trace_put(struct bpf_raw_tracepoint_args *context, __u32 program) {
  __u64 folio = context->args[0];
  __u32 event;

  if ((int)context->args[1] >= 0 || !bpf_map_lookup_elem(&marks, &folio)) return 0;
  event = extra_references(folio) > 0 ? PIN_PUT : PIN_RELEASED;
  return note_event(folio, event, current_site(context, program));
}

SEC("raw_tp/page_ref_mod")
int on_put(struct bpf_raw_tracepoint_args *context) { return trace_put(context, ON_PUT); }

SEC("raw_tp/page_ref_mod_and_test")
int on_put_and_test(struct bpf_raw_tracepoint_args *context) {
  return trace_put(context, ON_PUT_AND_TEST);
}

SEC("raw_tp/page_ref_mod_and_return")
int on_put_and_return(struct bpf_raw_tracepoint_args *context) {
  return trace_put(context, ON_PUT_AND_RETURN);
}

SEC("raw_tp/mm_page_free")
int on_marked_free(struct bpf_raw_tracepoint_args *context) {
  __u64 folio = context->args[0];

  if (!bpf_map_lookup_elem(&marks, &folio)) return 0;
  return note_event(folio, PIN_FREED, current_site(context, ON_MARKED_FREE));
}

SEC("fentry")
int on_marked_migrate(void *context) {
  return note_event(argument(context, 1), PIN_MIGRATED, NO_SITE);
}

SEC("raw_tp")
int is_pinned(struct bpf_raw_tracepoint_args *context) {
  return extra_references(context->args[0]) > 0;
}
