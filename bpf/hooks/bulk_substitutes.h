// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Stands in for the bulk hook where there is none, for its two main users: vmalloc and page pools.
//
// Their pages go into the owner table like any other, so the free tracepoint clears them. A page
// that the allocation tracepoint has shown has a slot already, and so is never counted twice.
//
// No event names the pages of a vmalloc area, and the only event comes before they are allocated.
// So the area is noted as pending, with its site and its vm_struct, and its pages are taken from
// that later: at the CPU's next area, at a snapshot, or when it is freed.
#pragma once

#include "../page_walk/direct_map.h"
#include "../stacks/attribution.h"

PROGRAM(ON_VMAP_ALLOC);
PROGRAM(ON_VMAP_FREE);
PROGRAM(ON_VM_STRUCT_ALLOC);
PROGRAM(SETTLE_AREA);
PROGRAM(ON_POOL_PAGE);

#define VM_ALLOC 2
#define SEARCHED_STACK_BYTES 1024
#define LARGEST_VM_STRUCT_OBJECT 512  // with SLUB's debugging
// The next vmalloc should not be held up for a large area that came before it.
#define MOST_PAGES_IN_PASSING 4096
#define MOST_LOOPS (1 << 23)

struct pending_area {
  __u64 slot;  // for each of its pages; it has no site if a filter leaves them out
  __u64 candidates[AREA_CANDIDATES];  // one of these is its vm_struct
};

// By the area's address, or on Linux 6.1 by that of its vm_struct.
DEFINE_MAP(pending_areas, HASH, __u64, struct pending_area, 0);

struct adoption {
  struct scratch *scratch;
  __u64 pages;
  __u64 slot;
};

static long adopt_page(__u32 index, struct adoption *adoption) {
  struct page *page = (void *)read_word(adoption->pages + index * 8ULL);
  __u64 *slot = slot_of(frame_of((__u64)page)), value = adoption->slot;
  struct scratch *scratch = adoption->scratch;

  if (!slot || *slot) return 0;
  if (!(value & SLOT_SITE_MASK) || !is_sampled(scratch, settings.page_weights, 0))
    value = SLOT_PLACEHOLDER;
  if (__sync_val_compare_and_swap(slot, 0, value)) return 0;
  // Another CPU may be freeing the area, and have found nothing to clear.
  if (!BPF_CORE_READ(page, _refcount.counter)) __sync_val_compare_and_swap(slot, value, 0);
  count_seen(scratch, 1);
  if (value != SLOT_PLACEHOLDER) scratch->cursor++;
  return 0;
}

// Gives a pending area's pages their slots. Returns false if the area has to wait.
__noinline int settle(__u32 scratch_id, __u64 key, __u32 most_pages) {
  struct pending_area *area = bpf_map_lookup_elem(&pending_areas, &key);
  struct adoption adoption = {.scratch = scratch_of(scratch_id)};
  struct vm_struct *vm = NULL;
  bool may_yet_match = false;

  if (!area || !adoption.scratch) return true;
  adoption.slot = area->slot;
  for (int i = 0; i < AREA_CANDIDATES && !vm && area->candidates[i]; i++) {
    struct vm_struct *candidate = (void *)area->candidates[i];
    __u64 address = (__u64)BPF_CORE_READ(candidate, addr);

    if (!address)
      may_yet_match = true;
    else if (address == key || (__u64)candidate == key)
      vm = candidate;
  }
  if (!vm && may_yet_match) return false;

  // Without the flag it is vmap or ioremap, whose memory comes from elsewhere.
  if (vm && BPF_CORE_READ(vm, flags) & VM_ALLOC) {
    __u32 count = BPF_CORE_READ(vm, nr_pages);
    __u64 adopted;

    if (!count || count > most_pages) return false;
    adoption.pages = (__u64)BPF_CORE_READ(vm, pages);
    adoption.scratch->cursor = 0;
    bpf_loop(count, adopt_page, &adoption, 0);
    // A page without a slot may or may not have been shown, so those with one stand for it.
    adopted = (__u64)adoption.scratch->cursor << SETTING(frame_shift);
    add_to_site(adoption.slot & SLOT_SITE_MASK, adopted, adopted);
  }
  bpf_map_delete_elem(&pending_areas, &key);
  return true;
}

static __always_inline void note_area(void *context, struct scratch *scratch, __u32 scratch_id,
                                      __u64 key, struct pending_area *area) {
  __u32 site = NO_SITE;

  if (settle(scratch_id, scratch->earlier_area, MOST_PAGES_IN_PASSING)) scratch->earlier_area = 0;
  // It is still pending if this area is the one for its own array of pages.
  if (!settle(scratch_id, scratch->last_area, MOST_PAGES_IN_PASSING))
    scratch->earlier_area = scratch->last_area;
  scratch->last_area = key;

  if (is_wanted(0)) {
    describe(scratch, UNKNOWN_GFP, 0, SETTING(label_node) ? bpf_get_numa_node_id() : 0);
    site = site_of_unwound(scratch_id, unwind(context, scratch, scratch_id), 0);
  }
  area->slot = make_slot(site, 0);
  bpf_map_update_elem(&pending_areas, &key, area, BPF_ANY);
}

// It reads a word's target only if that is RAM: a stale word may point at a device's registers.
__noinline int is_new_vm_struct(__u64 word) {
  struct vm_struct *vm = (void *)word;
  __u64 offset = word - hot.direct_map, flags;
  __u32 size;

  if (word % 8 || offset >> MAX_PHYSICAL_BITS || !section_of(offset >> SETTING(page_shift)))
    return false;
  size = object_size(cache_at(word, hot.direct_map));
  if (size < bpf_core_type_size(struct vm_struct) || size > LARGEST_VM_STRUCT_OBJECT) return false;
  // Older kernels fill in the flags afterwards too.
  flags = BPF_CORE_READ(vm, flags);
  return (!flags || flags & VM_ALLOC) && !BPF_CORE_READ(vm, addr) && !BPF_CORE_READ(vm, size) &&
         !BPF_CORE_READ(vm, pages) && !BPF_CORE_READ(vm, nr_pages);
}

static long find_candidates(__u32 index, struct scratch **context) {
  struct scratch *scratch = *context;
  __u64 word = *(__u64 *)(scratch->window + masked(index * 8, WINDOW_BYTES - 8));
  __u64 *found = scratch->area_candidates;

  for (int i = 0; i < AREA_CANDIDATES; i++) {
    if (found[i] == word) return 0;
    if (found[i]) continue;
    if (is_new_vm_struct(word)) found[i] = word;
    return 0;
  }
  return 1;
}

// The event does not tell the vm_struct, but the caller holds it across the call, so it is on the
// stack. Whatever else looks like one is told apart later, by the address that it is given.
SEC("raw_tp/alloc_vmap_area")
int on_vmap_alloc(struct bpf_raw_tracepoint_args *context) {
  __u32 scratch_id = scratch_id_of(ON_VMAP_ALLOC, 0);
  struct scratch *scratch = scratch_of(scratch_id);
  struct pending_area area;
  __u64 depth;

  if (!scratch || !hot.direct_map || !hot.vmemmap || (int)context->args[5]) return 0;
  depth = locate(scratch, context, bpf_get_current_task_btf());
  if (!depth) return 0;
  depth = copy_window(scratch, depth < SEARCHED_STACK_BYTES ? depth : SEARCHED_STACK_BYTES);
  __builtin_memset(scratch->area_candidates, 0, sizeof(area.candidates));
  bpf_loop(depth / 8, find_candidates, &scratch, 0);
  __builtin_memcpy(area.candidates, scratch->area_candidates, sizeof(area.candidates));
  if (area.candidates[0]) note_area(context, scratch, scratch_id, context->args[0], &area);
  return 0;
}

// The pages are freed after this event.
SEC("raw_tp/free_vmap_area_noflush")
int on_vmap_free(struct bpf_raw_tracepoint_args *context) {
  __u64 key = context->args[0];

  if (!settle(scratch_id_of(ON_VMAP_FREE, 0), key, MOST_LOOPS))
    bpf_map_delete_elem(&pending_areas, &key);
  return 0;
}

// Linux 6.1 has neither of those events, but shows the vm_struct being allocated and freed.
SEC("raw_tp/kmalloc")
int on_vm_struct_alloc(struct bpf_raw_tracepoint_args *context) {
  __u32 scratch_id = scratch_id_of(ON_VM_STRUCT_ALLOC, 0);
  struct pending_area area = {.candidates = {context->args[1]}};
  struct scratch *scratch;

  if (!within(&control.vm_area_text, context->args[0]) || !hot.vmemmap) return 0;
  scratch = scratch_of(scratch_id);
  if (scratch && context->args[1]) note_area(context, scratch, scratch_id, context->args[1], &area);
  return 0;
}

// Its pages have gone by now. If it was still pending, they stay among those that were not seen.
SEC("raw_tp/kfree")
int on_vm_struct_free(struct bpf_raw_tracepoint_args *context) {
  __u64 key = context->args[1];

  if (bpf_map_lookup_elem(&pending_areas, &key)) bpf_map_delete_elem(&pending_areas, &key);
  return 0;
}

SEC("raw_tp")
int settle_area(struct bpf_raw_tracepoint_args *context) {
  return settle(scratch_id_of(SETTLE_AREA, 0), context->args[0], MOST_LOOPS);
}

SEC("raw_tp/page_pool_state_hold")
int on_pool_page(struct bpf_raw_tracepoint_args *context) {
  struct scratch *scratch = scratch_of(scratch_id_of(ON_POOL_PAGE, 0));
  // The low bit marks a device's own memory.
  __u64 page = context->args[1], frame = frame_of(page), *slot = page & 1 ? NULL : slot_of(frame);
  __u64 without_slots = (1ULL << SETTING(frame_shift)) - 1;
  __u32 site = NO_SITE;

  if (!scratch || !hot.vmemmap || !slot || *slot) return 0;
  count_seen(scratch, 1);
  if (is_sampled(scratch, settings.page_weights, 0) && is_wanted(0))
    site = attribute_rare(context, scratch, ON_POOL_PAGE,
                          &(struct allocation){UNKNOWN_GFP, 0, node_at(frame), 1});
  if (site != NO_SITE) add_to_site(site, without_slots, without_slots);
  *slot = site != NO_SITE ? make_slot(site, 0) : SLOT_PLACEHOLDER;
  return 0;
}
