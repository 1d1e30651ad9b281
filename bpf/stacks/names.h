// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Names noted at the time of an allocation, since a module or cgroup may be gone by the snapshot.
#pragma once

#include "../state.h"

enum name_kind { NAME_SYMBOL, NAME_CGROUP, NAME_CACHE, NAME_MODULE };
SHARE_ENUM(name_kind);

struct name_key {
  __u64 id;
  __u32 kind;
  __u32 epoch;
};

DEFINE_MAP(names, HASH, struct name_key, struct name, 0);

static __always_inline void store_name(const struct name_key *key, const struct name *name) {
  if (bpf_map_update_elem(&names, key, name, BPF_ANY)) __sync_fetch_and_add(&control.names_lost, 1);
}

static __always_inline void print_symbol(struct scratch *scratch, __u64 address) {
  static const char format[] = "%pS";

  bpf_snprintf(scratch->name.text, sizeof(scratch->name.text), format, &address, sizeof(address));
}

static __always_inline void note_symbol(struct scratch *scratch, __u64 address, __u32 epoch) {
  struct name_key key = {.id = address, .kind = NAME_SYMBOL, .epoch = epoch};

  if (bpf_map_lookup_elem(&names, &key)) return;
  print_symbol(scratch, address);
  store_name(&key, &scratch->name);
}

static __always_inline void note_string(struct scratch *scratch, const struct name_key *key,
                                        const char *text, __u64 parent) {
  scratch->name.parent = parent;
  bpf_probe_read_kernel_str(scratch->name.text, sizeof(scratch->name.text), text);
  store_name(key, &scratch->name);
}

static __always_inline void note_cache(struct scratch *scratch) {
  // The size tells most caches apart from a destroyed one that had the same address.
  struct name_key key = {.id = scratch->key.origin, .kind = NAME_CACHE, .epoch = scratch->key.size};
  struct kmem_cache *cache = (void *)(key.id | ~0ULL << ALLOCATOR_SHIFT);

  note_string(scratch, &key, BPF_CORE_READ(cache, name), 0);
}
