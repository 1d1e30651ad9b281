// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Takes two of everything when it is loaded, and gives only one of each back when it is removed.
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/percpu.h>
#include <linux/rcupdate.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

struct deferred {
  struct rcu_head head;
  char rest[100];
};

static struct {
  struct page *page;
  void *object, *area;
  void __percpu *counters;
} taken[2];
static struct deferred *deferred;
static bool uses_rcu;
module_param(uses_rcu, bool, 0);

static int __init left_over_init(void) {
  for (int i = 0; i < 2; i++) {
    taken[i].page = alloc_pages(GFP_KERNEL, 2);
    taken[i].object = kmalloc(500, GFP_KERNEL);
    taken[i].area = vmalloc(20 * PAGE_SIZE);
    taken[i].counters = __alloc_percpu(100, 4);
  }
  if (uses_rcu) deferred = kmalloc(sizeof(*deferred), GFP_KERNEL);
  return 0;
}

static void __exit left_over_exit(void) {
  __free_pages(taken[0].page, 2);
  kfree(taken[0].object);
  vfree(taken[0].area);
  free_percpu(taken[0].counters);
  if (deferred) kfree_rcu(deferred, head);
}

module_init(left_over_init);
module_exit(left_over_exit);
MODULE_DESCRIPTION("A leak on unloading, for the tests of trace-pages");
MODULE_LICENSE("Dual MIT/GPL");
