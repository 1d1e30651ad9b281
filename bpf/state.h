// SPDX-License-Identifier: MIT OR GPL-2.0-only
// What user space sets, and the working memory of each program on each CPU.
#pragma once

#include "allocators/list.h"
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

// TypeScript reads every enum from the BTF, which holds only the types that something refers to.
#define SHARE_ENUM(name) enum name *shared_##name SEC(".data.types")
#define SHARE(name) enum { SHARED_##name = name } * shared_##name SEC(".data.types")
// Numbers a program that has settings. The name is that of its function, in capitals.
#define PROGRAM(name) enum { name = __COUNTER__ } * shared_##name SEC(".data.types")

#define MAX_PROGRAMS 48
#define SIZE_CLASSES 32
#define WANTED_CACHE_SIZES 4

struct program_settings {
  __u32 lanes;
  __u32 first_scratch;  // each lane has its own, in order
  __u32 first_cache_set;
  __u32 cache_sets;           // of the first lane
  __u32 fallback_cache_sets;  // of each later lane
  __u8 argument_positions[4];
};

struct memory_run {
  __u64 first_frame;
  __u64 frames;
};

// Fixed before loading, so the verifier removes the paths that are not in use.
struct settings {
  __u64 frame_seed;
  __u64 wanted_cgroup;
  struct memory_run memory_runs[2];  // all 0 if the memory is in more pieces
  __u32 page_shift;
  __u32 possible_cpus;
  __u32 frame_shift;
  __u32 check_shift;
  __u32 max_stacks;
  __u32 max_sites;
  __u32 cache_sets_per_cpu;
  __u32 min_order;
  __u32 object_buckets;
  __u32 pin_reasons;
  __u32 max_regions;
  __u32 own_pid;  // if not 0, other processes' ids are recorded only once they have lasted
  __u8 is_sampling;
  __u8 records_every_page;  // with no sampling of pages or frames, and no filter
  __u8 can_disable_preemption;
  __u8 check_unwind_cache;
  __u8 direct_loads;
  __u8 memory_cgroup_v1;
  __u8 label_pid;
  __u8 label_cgroup;
  __u8 label_node;
  __u8 filter_pid;
  __u8 filter_comm;
  __u8 filter_cache;
  __u8 marks_left_out_pages;
  __u8 notes_changed_chunks;
  __u8 is_arm64;
  __u8 keeps_store_order;
  __u8 hooks_hide_callers;
  __u8 watches_incidents;
  __u32 wanted_cache_sizes[WANTED_CACHE_SIZES];  // all 0 if they are not known
  // How many allocations of each size class a recorded one stands for.
  __u32 page_weights[SIZE_CLASSES];
  __u32 object_weights[SIZE_CLASSES];
  struct program_settings programs[MAX_PROGRAMS];
};

const volatile struct settings settings SEC(".rodata.settings");

// The verifier removes the branches that a setting rules out, but not the load of it, which costs a
// miss in the TLB. So a setting is read as a placeholder, mark | size | offset, that user space
// replaces with its value. Only one that is picked at run time comes from memory.
#define SETTING_MARK 0x5e771265
#define SETTING(path)                                                                         \
  ({                                                                                          \
    __u64 offset_ = (__u64) & ((struct settings *)0)->path, value_;                           \
    if (__builtin_constant_p(offset_))                                                        \
      asm volatile("%0 = %1 ll"                                                               \
                   : "=r"(value_)                                                             \
                   : "i"((__u64)SETTING_MARK << 32 | sizeof(settings.path) << 16 | offset_)); \
    else                                                                                      \
      value_ = settings.path;                                                                 \
    (__typeof__(settings.path + 0U))value_;                                                   \
  })

struct address_range {
  __u64 start;
  __u64 end;
};

struct statistics {
  __u64 seen_objects;
  __u64 seen_units;
  __u64 freed_pages;
  __u64 unwinds;
  __u64 failed_unwinds;
  __u64 cache_hits;
  __u64 disagreements;
  __u64 missed_frees;
  __u64 untracked_units;
  __u64 migrated_pages;
};

#define INTERRUPT_RANGES 7
#define INTERRUPT_EXIT_RANGES 4
#define HOOKED_RANGES 3

// What the programs read for every allocation. It is static so that libbpf does not make it
// mappable. The kernel then takes it from slab, whose huge pages seldom miss in the TLB.
struct hot_fields {
  // The address of frame 0's struct page. Setting it starts all the page programs at once.
  __u64 vmemmap;
  __u64 direct_map;  // the address of frame 0's contents, or 0 if it was not found
  __u64 stack_size;
  __u32 generation;  // changes when sites are retired
  __u32 module_epoch;
  __u32 traces_objects;  // starts the programs that trace objects
};

static volatile struct hot_fields hot SEC(".data.hot");

struct control {
  // User space sets these four, and then has copy_hot_fields put them into effect.
  __u64 vmemmap;
  __u64 direct_map;
  __u32 generation;
  __u32 traces_objects;

  __u64 pid_namespace;
  __u64 labels_pids_before;  // a start time, in nanoseconds
  __u32 pid_level;
  __u32 padding[5];  // the fields above are read often, and those below are written

  __u64 any_page;
  __u64 any_frame;  // that of any_page
  __u64 now;
  __u32 stacks_made;
  __u32 sites_made;
  __u64 sites_published;  // counts an id again each time it is reused
  __u64 alarm_at_sites;   // the value of sites_published at which to wake user space
  __u64 stacks_stored;
  __u32 wrongly_cached;  // the stacks of the last disagreement
  __u32 unwound_instead;
  __u64 pin_events_lost;
  __u64 names_lost;
  __u64 captured_pages;
  __u64 checked_missing;
  __u64 checked_missing_unmovable;
  __u64 checked_freed;
  __u64 taken_by_fallback_lanes[MAX_PROGRAMS];
  __u64 aggregations;
  __u64 aggregation_start;  // in jiffies
  __u64 aggregation_end;
  __u32 regions_filled;
  __u32 region_count;
  struct address_range kernel_text;
  struct address_range offline_text;
  struct address_range vm_area_text;
  struct address_range dispatcher_text[2];
  struct address_range system_call_text;
  struct address_range hooked_text[HOOKED_RANGES];  // the functions that have an fexit hook
  struct address_range interrupt_text[INTERRUPT_RANGES];
  struct address_range interrupt_exit_text[INTERRUPT_EXIT_RANGES];
  __u64 failed_allocations;
  __u64 oom_victims;
  __u32 alarm_on_failure;
  __u32 victim_pid;
  char victim_comm[16];
  char symbol[128];
  struct statistics summed;
};

volatile struct control control SEC(".data.control");

#define STACK_DEPTH 63
#define TRACER_FRAMES 8

// Frames keep their low 32 bits: the kernel and its modules lie within 2 GiB. On arm64 BPF programs
// do not, and get their whole addresses from the table of names.
struct stack {
  __u32 frames[STACK_DEPTH];
  __u8 depth;
  __u8 variant;  // tells apart modules that had code at the same addresses
  __u8 in_interrupt;
  __u8 truncated;
};

struct name {
  __u64 parent;
  char text[248];
};

struct stratum {
  __u32 left;
  __u32 pick;
};

struct candidate {
  struct check check;
  __u32 frame;
};

#define WINDOW_BYTES 4096
#define CANDIDATES 64
#define AREA_CANDIDATES 4

// One program can interrupt or preempt another but never itself, so each lane has its own.
struct scratch {
  struct statistics statistics;
  __u64 base;  // a fixed place in the frame of the kernel's function that runs the program
  __u64 stack_end;
  __u64 interrupt_stack_end;  // above the highest return address found on the interrupt stack
  __u64 last_frame;
  __u64 last_area;
  __u64 earlier_area;
  __u64 area_candidates[AREA_CANDIDATES];
  struct site_key key;
  struct stratum strata[SIZE_CLASSES];

  __u32 unwound_count;
  __u32 first_frame;
  __u32 is_classic;
  __u32 spare_set;
  __u32 clock;  // advances with each search of the unwind cache that succeeds
  __u32 frames_found;
  __u32 candidate_count;
  __u32 check_count;
  __u32 cursor;
  __u32 interrupt_is_over;
  __u32 system_call_depth;
  __u32 names_hash;
  __u64 lanes_unwinding;  // of the first scratch only
  __u64 unwound[STACK_DEPTH + 2 * TRACER_FRAMES];
  struct stack stack;
  struct name name;
  struct candidate candidates[CANDIDATES];
  struct check checks[CANDIDATES];
  // Twice the size in use, since the verifier adds the bounds of an offset and a length.
  __u8 window[2 * WINDOW_BYTES];
};

DEFINE_MAP(scratch_space, PERCPU_ARRAY, __u32, struct scratch, 0);

// Global functions are verified once, but before 6.2 cannot pass a pointer argument on as a map
// key. So they take the id of the per-CPU scratch and look it up.
static __always_inline struct scratch *scratch_of(__u32 scratch_id) {
  return bpf_map_lookup_elem(&scratch_space, &scratch_id);
}

static __always_inline __u32 scratch_id_of(__u32 program, __u32 lane) {
  return SETTING(programs[program].first_scratch) + lane;
}

// The hooked function's argument that is `index` in the program's list of parameters.
static __always_inline __u64 parameter(void *context, __u32 program, __u32 index) {
  return argument(context, SETTING(programs[program].argument_positions[index]));
}

// As read_word, and several times faster where the kernel allows it. Slow if the address is bad.
static __always_inline __u64 load_word(__u64 address) {
  if (!SETTING(direct_loads)) return read_word(address);
  return *(__u64 *)bpf_rdonly_cast((void *)address, bpf_core_type_id_kernel(struct timespec64));
}

#define LOAD_FIELD(address, type, field) load_word((address) + bpf_core_field_offset(type, field))
