// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Only the kernel's fields in use. libbpf relocates each against the running kernel's BTF.
#pragma once

#include <linux/bpf.h>
#include <stdbool.h>

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

typedef struct {
  int counter;
} atomic_t;

struct page {
  struct address_space *mapping;
  atomic_t _mapcount;
  atomic_t _refcount;
  unsigned long private;
  unsigned long memcg_data;
};

struct folio___counted {
  atomic_t _large_mapcount;
};

struct folio___order_in_flags {
  unsigned long _flags_1;
};

struct folio___order_in_field {
  unsigned char _folio_order;
};

struct kmem_cache {
  unsigned int size;
  unsigned int object_size;
  unsigned int red_left_pad;
  const char *name;
};

struct slab {
  struct kmem_cache *slab_cache;
  void *freelist;
  unsigned int inuse : 16;
  unsigned int objects : 15;
};

struct vm_struct {
  void *addr;
  unsigned long size;
  unsigned long flags;
  struct page **pages;
  unsigned int nr_pages;
};

struct bpf_ringbuf {
  struct page **pages;
};

struct bpf_ringbuf_map {
  struct bpf_ringbuf *rb;
};

struct module {
  char name[56];
};

struct damon_addr_range {
  unsigned long start;
  unsigned long end;
};

struct damon_region {
  struct damon_addr_range ar;
  unsigned int nr_accesses;
};

struct kernfs_node {
  const char *name;
  __u64 id;
};

struct cgroup;

struct cgroup_subsys_state {
  struct cgroup *cgroup;
  struct cgroup_subsys_state *parent;
  unsigned int flags;
};

struct cgroup {
  struct cgroup_subsys_state self;
  struct kernfs_node *kn;
};

struct css_set {
  struct cgroup_subsys_state *subsys[1];
  struct cgroup *dfl_cgrp;
};

struct upid {
  int nr;
  struct pid_namespace *ns;
};

struct hlist_node {
  struct hlist_node *next;
};

struct hlist_head {
  struct hlist_node *first;
};

struct pid {
  struct hlist_head tasks[1];
  unsigned int level;
  struct upid numbers[1];
};

struct compact_control {
  int order;
};

struct capture_control {
  struct compact_control *cc;
  struct page *page;
};

struct capture_control___with_order {
  int order;
};

struct pt_regs {
  unsigned long sp;
};

struct trace_event {
  int type;
};

struct trace_event_call {
  struct trace_event event;
};

struct trace_event_raw_mm_page_alloc {
  unsigned long pfn;
  unsigned int order;
  unsigned long gfp_flags;
};

struct trace_event_raw_mm_page_free {
  unsigned long pfn;
  unsigned int order;
};

struct thread_info {
  unsigned long flags;
};

struct task_struct {
  struct thread_info thread_info;
  struct capture_control *capture_control;
  void *stack;
  int tgid;
  __u64 start_time;
  struct task_struct *group_leader;
  struct pid *thread_pid;
  char comm[16];
  struct css_set *cgroups;
  struct hlist_node pid_links[1];
  struct files_struct *files;
  const void *sched_class;
};

// Any struct that starts with 32 plain bits would do: it is what a stack word is cast to.
struct refcount_struct {
  int unused;
};

// The same for 64 bits.
struct timespec64 {
  long unused;
};

#pragma clang attribute pop

enum pageflags {
  PG_head,
  PG_dirty,
  PG_writeback,
  PG_unevictable,
  PG_lru,
  PG_private,
  PG_swapbacked,
  PG_owner_priv_1,
  PG_reserved,
  PG_hwpoison,
  PG_slab
};
enum pagetype {
  PGTY_slab,
  PGTY_large_kmalloc,
  PGTY_table,
  PGTY_hugetlb,
  PGTY_zsmalloc,
  PGTY_offline,
  PGTY_buddy
};
enum pagetype___bits {
  PG_slab___bits,
  PG_table___bits,
  PG_hugetlb___bits,
  PG_zsmalloc___bits,
  PG_offline___bits,
  PG_buddy___bits
};
enum migrate_reason { MR_MEMORY_HOTPLUG, MR_CONTIG_RANGE };
enum cgroup_subsys_id { memory_cgrp_id };

extern void *bpf_rdonly_cast(const void *address, __u32 type_id) __ksym __weak;
extern void bpf_preempt_disable(void) __ksym __weak;
extern void bpf_preempt_enable(void) __ksym __weak;

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

// Keeps the compiler from dropping a mask that the verifier needs to see.
static __always_inline __u64 masked(__u64 value, __u64 mask) {
  asm volatile("" : "+r"(value));
  return value & mask;
}

// The verifier lets a pointer be used as a number once it has been through a map.
static __always_inline __u64 as_number(volatile __u64 *cell, const void *pointer) {
  *cell = (__u64)pointer;
  return *cell;
}

static __always_inline __u64 read_word(__u64 address) {
  __u64 word = 0;
  bpf_probe_read_kernel(&word, sizeof(word), (void *)address);
  return word;
}

// Of an fentry or fexit program.
static __always_inline __u64 argument(void *context, __u32 position) {
  __u64 value = 0;

  bpf_get_func_arg(context, position, &value);
  return value;
}

// The high bits are the well-mixed ones.
static __always_inline __u64 mixed(__u64 value) {
  value *= 0x9e3779b97f4a7c15;
  return (value ^ value >> 32) * 0xd6e8feb86659fd93;
}
