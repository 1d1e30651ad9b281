// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Pages counted by their use and their owner: a slab cache, a page pool or a memory cgroup.
#pragma once

#include "cursor.h"
#include "memcg.h"

#define PATH_NAMES 8
#define NAME_BYTES 96
SHARE(NAME_BYTES);
#define MAX_DYING_DEPTH 16

union page_class {
  struct {
    __u8 use;
    __u8 order;        // of unmarked pages only
    __u8 is_compound;  // likewise
  };
  __u32 word;
};

struct tally_key {
  __u64 owner;  // for a dying cgroup, its nearest living ancestor
  __u8 use;
  __u8 order;
  __u8 is_compound;
  __u8 is_dying;
  __u32 padding;
};

struct tally {
  __u64 pages;
  __u32 object_size;
  __u32 path_is_cut;
  // The owner's name. A cgroup's is followed by those of its ancestors.
  char names[PATH_NAMES][NAME_BYTES];
};

DEFINE_MAP(tallies, HASH, struct tally_key, struct tally, 0);

// Pages gather here first, as a lookup in the hash would cost more than all else that a page does.
#define RECENT_BITS 9

struct {
  struct recent {
    __u64 owner;
    union page_class class;
    __u32 pages;
  } recent[1 << RECENT_BITS];
  struct tally empty;
} gathered SEC(".data.gathered");

static __always_inline void name_cgroup(struct tally *tally, struct cgroup_subsys_state *state) {
#pragma unroll
  for (int depth = 0; depth < PATH_NAMES; depth++) {
    bpf_probe_read_kernel_str(tally->names[depth], NAME_BYTES,
                              BPF_CORE_READ(state, cgroup, kn, name));
    state = BPF_CORE_READ(state, parent);
    if (!BPF_CORE_READ(state, parent)) return;
  }
  tally->path_is_cut = true;
}

static __always_inline void name_pool(struct tally *tally, struct page_pool *pool) {
  struct net_device *interface = NULL;

  if (!bpf_core_type_exists(struct page_pool)) return;
  if (bpf_core_field_exists(pool->slow.netdev)) interface = BPF_CORE_READ(pool, slow.netdev);
  if (interface)
    bpf_core_read_str(tally->names[0], NAME_BYTES, &interface->name);
  else
    bpf_probe_read_kernel_str(tally->names[0], NAME_BYTES, BPF_CORE_READ(pool, p.dev, kobj.name));
}

static __always_inline void name_cache(struct tally *tally, struct kmem_cache *cache) {
  tally->object_size = BPF_CORE_READ(cache, size);
  bpf_probe_read_kernel_str(tally->names[0], NAME_BYTES, BPF_CORE_READ(cache, name));
}

__noinline __u64 living_ancestor(__u64 memcg) {
  struct cgroup_subsys_state *state = (void *)memcg;

  for (int depth = 0; depth < MAX_DYING_DEPTH && is_dying(state); depth++)
    state = BPF_CORE_READ(state, parent);
  return (__u64)state;
}

// Moves gathered pages to the hash. It runs in the same run that found them, during which RCU
// keeps their owner from being freed.
__noinline int flush_recent(__u32 index) {
  struct recent *recent = &gathered.recent[masked(index, (1 << RECENT_BITS) - 1)];
  union page_class class = recent->class;
  struct tally_key key = {recent->owner, class.use, class.order, class.is_compound};
  __u64 pages = recent->pages, named = recent->owner;
  struct tally *tally;

  if (!pages) return 0;
  recent->pages = 0;
  if (key.use != USE_SLAB && key.use != USE_PAGE_POOL) {
    key.owner = named = memcg_of(key.owner);
    key.is_dying = is_dying((void *)named);
    if (key.is_dying)
      key.owner = living_ancestor(named);
    else if (key.use != USE_UNMARKED)
      return 0;
  }

  if (!(tally = bpf_map_lookup_elem(&tallies, &key))) {
    // When the hash is full, the pages are still in the kernel's counters, and only lose a name.
    bpf_map_update_elem(&tallies, &key, &gathered.empty, BPF_NOEXIST);
    if (!(tally = bpf_map_lookup_elem(&tallies, &key))) return 0;
    if (key.use == USE_SLAB)
      name_cache(tally, (void *)named);
    else if (key.use == USE_PAGE_POOL)
      name_pool(tally, (void *)named);
    else if (named)
      name_cgroup(tally, (void *)named);
  }
  tally->pages += pages;
  return 0;
}

static long flush_each(__u32 index, void *unused) {
  flush_recent(index);
  return 0;
}

static __always_inline void flush_all_recent(void) {
  bpf_loop(1 << RECENT_BITS, flush_each, NULL, 0);
}

// For pages that are charged, the owner is their memcg_data as it stands.
static __always_inline void count_pages(__u64 owner, union page_class class, __u32 pages) {
  __u64 index = (owner + class.word) * GOLDEN_RATIO >> (64 - RECENT_BITS);
  struct recent *recent = &gathered.recent[masked(index, (1 << RECENT_BITS) - 1)];

  if (unlikely(recent->owner != owner || recent->class.word != class.word)) {
    flush_recent(index);
    recent->owner = owner;
    recent->class = class;
  }
  recent->pages += pages;
}
