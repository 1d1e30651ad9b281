// SPDX-License-Identifier: MIT OR GPL-2.0-only
// A site is a stack with its labels. Its id indexes the cumulative counts.
#pragma once

#include "depot.h"
#include "task.h"

#define NO_SITE 0
// One overflow site for each allocator and size class, so that a sampled allocation keeps its
// weight.
#define FIRST_OVERFLOW_SITE 1
#define FIRST_SITE (FIRST_OVERFLOW_SITE + ALLOCATORS * SIZE_CLASSES)

DEFINE_MAP(sites, HASH, struct site_key, __u32, 0);
DEFINE_MAP(counts, ARRAY, __u32, struct site_counts, BPF_F_MMAPABLE);

struct {
  __uint(type, BPF_MAP_TYPE_QUEUE);
  __uint(max_entries, 1);
  __type(value, __u32);
} free_sites SEC(".maps");

// Updating a map of maps waits for every running program to finish, which reclaiming needs.
struct barrier {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, __u32);
} barrier_inner SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
  __uint(max_entries, 1);
  __type(key, __u32);
  __array(values, struct barrier);
} barrier_outer SEC(".maps");

// A record in it wakes user space, which so has no need to poll.
struct {
  __uint(type, BPF_MAP_TYPE_RINGBUF);
  __uint(max_entries, 1 << 16);
} alarm SEC(".maps");

// A record's content means nothing: user space looks in `control` for why it was woken.
static __always_inline void ring_alarm(void) {
  bpf_ringbuf_output(&alarm, (void *)&control.now, sizeof(control.now), BPF_RB_FORCE_WAKEUP);
}

static __always_inline void count_published_site(void) {
  __u64 published = __sync_fetch_and_add(&control.sites_published, 1) + 1;

  if (published < control.alarm_at_sites) return;
  control.alarm_at_sites = ~0ULL;
  ring_alarm();
}

// The top byte of a kernel pointer is always the same, so the allocator can take its place.
static __always_inline __u64 origin_of(__u64 allocator, __u64 detail) {
  return allocator << ALLOCATOR_SHIFT | (detail & ~(~0ULL << ALLOCATOR_SHIFT));
}

static __always_inline __u32 take_site_id(void) {
  __u32 id;

  if (!bpf_map_pop_elem(&free_sites, &id)) return id;
  if (control.sites_made >= SETTING(max_sites)) return NO_SITE;
  id = __sync_fetch_and_add(&control.sites_made, 1);
  return id < SETTING(max_sites) ? FIRST_SITE + id : NO_SITE;
}

// The id for scratch->key.
__noinline __u32 intern_site(__u32 scratch_id, __u32 size_class) {
  struct scratch *scratch = scratch_of(scratch_id);
  __u32 *known, id, allocator, overflow;

  if (!scratch) return NO_SITE;
  allocator = scratch->key.origin >> ALLOCATOR_SHIFT;
  overflow = FIRST_OVERFLOW_SITE + allocator * SIZE_CLASSES + size_class;
  if (scratch->key.stack == NO_STACK) return overflow;
  known = bpf_map_lookup_elem(&sites, &scratch->key);
  if (known) return *known;

  id = take_site_id();
  if (id == NO_SITE) return overflow;
  if (scratch->key.cgroup) note_cgroup_path(scratch);
  if (allocator == ALLOCATOR_SLAB && scratch->key.origin != origin_of(ALLOCATOR_SLAB, 0))
    note_cache(scratch);
  if (!bpf_map_update_elem(&sites, &scratch->key, &id, BPF_NOEXIST)) {
    count_published_site();
    return id;
  }

  bpf_map_push_elem(&free_sites, &id, 0);
  known = bpf_map_lookup_elem(&sites, &scratch->key);
  return known ? *known : overflow;
}

static __always_inline struct site_counts *counts_of(__u32 site) {
  return bpf_map_lookup_elem(&counts, &site);
}

static __always_inline void add_to_site(__u32 site, __u64 objects, __u64 units) {
  struct site_counts *total = counts_of(site);

  if (!total || !objects) return;
  __sync_fetch_and_add(&total->objects, objects);
  __sync_fetch_and_add(&total->units, units);
}
