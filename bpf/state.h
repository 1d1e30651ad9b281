// SPDX-License-Identifier: MIT OR GPL-2.0-only
// What user space sets, and the working memory of each program on each CPU.
#pragma once

#include "kernel_types.h"
#include "layout.h"

#define DEFINE_MAP(name, map_type, key_type, value_type, flags) \
  struct {                                                      \
    __uint(type, BPF_MAP_TYPE_##map_type);                      \
    __uint(max_entries, 1);                                     \
    __uint(map_flags, flags);                                   \
    __type(key, key_type);                                      \
    __type(value, value_type);                                  \
  } name SEC(".maps")

// Fixed before loading, so the verifier removes the paths that are not in use.
struct settings {
  __u64 sample_units;
  __u64 frame_seed;
  __u64 wanted_cgroup;
  __u32 frame_shift;
  __u32 check_shift;
  __u32 max_stacks;
  __u32 max_sites;
  __u32 memo_sets;    // on each CPU, for the first lane
  __u32 relief_sets;  // for each program of a later lane
  __u32 sets_per_cpu;
  __u32 first_relief_program;
  __u32 first_hook_program;
  __u32 hook_lanes;
  __u32 min_order;
  __u32 object_buckets;  // 0 when tracing pages
  __u32 pin_reasons;
  __u32 max_regions;
  __u8 has_lanes;
  __u8 can_disable_preemption;
  __u8 check_memos;
  __u8 direct_loads;
  __u8 memory_cgroup_v1;
  __u8 label_pid;
  __u8 label_cgroup;
  __u8 label_node;
  __u8 filter_pid;
  __u8 filter_comm;
  __u8 bulk_gfp_argument;
  __u8 bulk_count_argument;
  __u8 bulk_array_argument;
  __u8 contiguous_start_argument;
  __u8 contiguous_end_argument;
  __u8 contiguous_gfp_argument;
  __u8 objects_cache_argument;
  __u8 objects_gfp_argument;
  __u8 objects_count_argument;
  __u8 objects_array_argument;
  __u8 freed_count_argument;
  __u8 freed_array_argument;
  __u8 rcu_object_argument;
  __u8 region_argument;
};

const volatile struct settings settings SEC(".rodata.settings");

struct address_range {
  __u64 start;
  __u64 end;
};

#define INTERRUPT_RANGES 7

// The hooks that have lanes. A tracer is for either pages or slab.
enum hook {
  HOOK_BULK_ENTRY,
  HOOK_BULK_EXIT,
  HOOK_MIGRATE,
  HOOKS,
  HOOK_OBJECTS_ALLOC = 0,
  HOOK_OBJECTS_FREE,
  HOOK_RCU_FREE,
};

struct control {
  // The address of frame 0's struct page. Setting it starts all the page programs at once.
  __u64 vmemmap;
  __u64 stack_size;
  __u64 pid_namespace;
  __u32 pid_level;
  __u32 generation;  // changes when sites are retired
  __u32 module_epoch;
  __u32 traces_objects;  // starts the slab programs
  __u32 padding[6];

  __u64 any_page;
  __u64 now;
  __u32 stacks_made;
  __u32 sites_made;
  __u64 sites_published;  // counts an id again each time it is reused
  __u64 stacks_stored;
  __u32 wrongly_remembered;  // the stacks of the last disagreement
  __u32 unwound_instead;
  __u64 pin_events_lost;
  __u64 names_lost;
  __u64 captured_pages;
  __u64 checked_missing;
  __u64 checked_freed;
  __u64 taken_by_later_lanes[HOOKS];
  __u64 aggregations;
  __u64 aggregation_start;  // in jiffies
  __u64 aggregation_end;
  __u32 regions_filled;
  __u32 region_count;
  struct address_range kernel_text;
  struct address_range offline_text;
  struct address_range dispatcher_text;
  struct address_range system_call_text;
  struct address_range interrupt_text[INTERRUPT_RANGES];
  struct address_range interrupt_exit_text[2];
  char symbol[128];
};

volatile struct control control SEC(".data.control");

#define STACK_DEPTH 63
#define TRACER_FRAMES 8

// Frames keep their low 32 bits: the kernel and its modules lie within 2 GiB. On arm64 BPF programs
// do not, and get their whole addresses from the table of names.
struct stack {
  __u32 frames[STACK_DEPTH];
  __u16 depth;
  __u8 in_interrupt;
  __u8 truncated;
};

struct name {
  __u64 parent;
  char text[248];
};

struct statistics {
  __u64 seen_objects;
  __u64 seen_units;
  __u64 freed_pages;
  __u64 unwinds;
  __u64 failed_unwinds;
  __u64 remembered;
  __u64 disagreements;
  __u64 missed_frees;
  __u64 untracked_units;
  __u64 migrated_pages;
};

struct stratum {
  __u32 left;
  __u32 pick;
};

struct candidate {
  struct check check;
  __u32 frame;
};

#define SIZE_CLASSES 32
#define WINDOW_BYTES 4096
#define CANDIDATES 64

// One program can interrupt or preempt another but never itself, so each has its own worker.
// Those of later lanes follow.
enum program {
  PROGRAM_ALLOC,
  PROGRAM_BULK,
  PROGRAM_CONTIGUOUS,
  PROGRAM_MIGRATE,
  PROGRAMS,
  // A tracer is for either pages or slab.
  PROGRAM_KMALLOC = PROGRAM_ALLOC,
  PROGRAM_CACHE = PROGRAM_CONTIGUOUS,

  PROGRAM_UNDONE = PROGRAMS,
  PROGRAM_ISOLATION,
  PROGRAM_PUT,
  PROGRAM_PUT_AND_TEST,
  PROGRAM_PUT_AND_RETURN,
  PROGRAM_MARKED_FREE,
  PROGRAMS_WITH_PINS,
};

struct worker {
  struct statistics statistics;
  __u64 base;  // the address of the tracepoint's arguments, which are on the kernel stack
  __u64 stack_end;
  __u64 last_page;
  struct site_key key;
  struct stratum strata[SIZE_CLASSES];

  __u32 unwound_count;
  __u32 first_frame;
  __u32 frames_found;
  __u32 candidate_count;
  __u32 check_count;
  __u32 cursor;
  __u32 interrupt_is_over;
  __u32 system_call_depth;
  __u64 lanes_unwinding;  // of the first bulk worker only
  __u64 unwound[STACK_DEPTH + 2 * TRACER_FRAMES];
  struct stack stack;
  struct name name;
  struct candidate candidates[CANDIDATES];
  struct check checks[CANDIDATES];
  // Twice the size in use, since the verifier adds the bounds of an offset and a length.
  __u8 window[2 * WINDOW_BYTES];
};

DEFINE_MAP(workers, PERCPU_ARRAY, __u32, struct worker, 0);

// Global functions are verified once, but before 6.2 cannot pass a pointer argument on as a map
// key. So they take the program's number and look its worker up.
static __always_inline struct worker *worker_of(__u32 program) {
  return bpf_map_lookup_elem(&workers, &program);
}
