// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Allocates on command, in the ways that drivers do: write "<command> <count>" to /proc/leaky.
#include <linux/delay.h>
#include <linux/dma-mapping.h>
#include <linux/irq_work.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/percpu.h>
#include <linux/platform_device.h>
#include <linux/proc_fs.h>
#include <linux/skbuff.h>
#include <linux/slab.h>
#include <linux/timer.h>
#include <linux/uaccess.h>
#include <linux/version.h>
#include <linux/vmalloc.h>

#define MOST_PAGES 4096
#define INIT_ORDER 5

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 14, 0)
#define alloc_pages_bulk_array alloc_pages_bulk
#endif

static void *area;
static struct page *pages[MOST_PAGES];
static int held, wanted;

static noinline void leaky_hold(gfp_t gfp) {
  while (held < wanted) pages[held++] = alloc_page(gfp);
}

static void leaky_in_timer(struct timer_list *unused) {
  leaky_hold(GFP_ATOMIC);
  barrier();
}

static void leaky_in_irq(struct irq_work *unused) {
  leaky_hold(GFP_ATOMIC);
  barrier();
}

static DEFINE_TIMER(timer, leaky_in_timer);
static DEFINE_IRQ_WORK(work, leaky_in_irq);

static noinline void leaky_vmalloc(int count) { area = vmalloc(count * PAGE_SIZE); }

// Several tasks may be in here at once. Each call keeps a twentieth as much again, for good.
static noinline void leaky_cycle(int count) {
  vfree(vmalloc(count * PAGE_SIZE));
  if (!vmalloc(count / 20 * PAGE_SIZE)) pr_err("leaky: no memory\n");
}

// As leaky_cycle, straight from the bulk allocator, which only its hook sees.
static noinline void leaky_batches(int count) {
  struct page *batch[25];

  for (int taken = 0; taken <= count; taken += ARRAY_SIZE(batch)) {
    memset(batch, 0, sizeof(batch));
    while (alloc_pages_bulk_array(GFP_KERNEL, ARRAY_SIZE(batch), batch) < ARRAY_SIZE(batch)) {
    }
    for (int i = 0; taken < count && i < ARRAY_SIZE(batch); i++) __free_page(batch[i]);
  }
}

static noinline void leaky_percpu(int count) {
  while (count--)
    if (!__alloc_percpu(PAGE_SIZE, 8)) pr_err("leaky: no memory\n");
}

// Through the shared wrappers that drivers use.
static noinline void leaky_dma(int count) {
  struct platform_device *device = platform_device_register_simple("leaky", -1, NULL, 0);
  dma_addr_t handle;

  if (IS_ERR(device) || dma_coerce_mask_and_coherent(&device->dev, DMA_BIT_MASK(64))) return;
  while (count--)
    if (!dma_alloc_coherent(&device->dev, PAGE_SIZE, &handle, GFP_KERNEL)) return;
}

static noinline void leaky_fragments(int count) {
  while (count--)
    if (!netdev_alloc_frag(PAGE_SIZE)) return;
}

// Fills the gaps of an array that is partly filled, a few entries at a time.
static noinline void leaky_bulk(int count) {
  while (alloc_pages_bulk_array(GFP_KERNEL, count, pages) < count) {
  }
  held = count;
}

static noinline void leaky_free(int step) {
  for (int i = 0; i < held; i += step) {
    if (pages[i]) __free_page(pages[i]);
    pages[i] = NULL;
  }
  if (step == 1) held = 0;
}

// Takes large blocks without waiting until one is refused, and returns how many it got.
static noinline int leaky_exhaust(void) {
  int count = 0;

  while (count < MOST_PAGES && (pages[count] = alloc_pages(GFP_NOWAIT | __GFP_NOWARN, 10))) count++;
  for (int i = 0; i < count; i++) {
    __free_pages(pages[i], 10);
    pages[i] = NULL;
  }
  return count;
}

struct leaky_object {
  struct rcu_head head;
  char rest[168];
};

static struct kmem_cache *cache;
static void *objects[MOST_PAGES];

// A constructor keeps the cache from being merged with another.
static void leaky_construct(void *object) {}

static noinline void leaky_bulk_objects(int count, int left) {
  if (!cache) cache = kmem_cache_create("leaky_cache", 256, 256, 0, leaky_construct);
  if (kmem_cache_alloc_bulk(cache, GFP_KERNEL, count, objects))
    kmem_cache_free_bulk(cache, count - left, objects);
}

static noinline void leaky_kmalloc(int count) {
  for (int i = 0; i < count; i++) objects[i] = kmalloc(1500, GFP_KERNEL);
}

// Leaves none.
static noinline void leaky_rcu_objects(int count) {
  for (int i = 0; i < count; i++) objects[i] = kmalloc(sizeof(struct leaky_object), GFP_KERNEL);
  for (int i = 0; i < count; i++) kfree_rcu((struct leaky_object *)objects[i], head);
}

static int exhausted_after;
module_param(exhausted_after, int, 0444);

static ssize_t leaky_write(struct file *file, const char __user *text, size_t length, loff_t *at) {
  char line[32] = {}, command[16];
  int count = 0;

  if (length >= sizeof(line) || copy_from_user(line, text, length)) return -EINVAL;
  if (sscanf(line, "%15s %d", command, &count) < 1) return -EINVAL;
  wanted = min(held + count, MOST_PAGES);

  if (!strcmp(command, "vmalloc")) {
    leaky_vmalloc(count);
  } else if (!strcmp(command, "cycle")) {
    leaky_cycle(count);
  } else if (!strcmp(command, "batches")) {
    leaky_batches(count);
  } else if (!strcmp(command, "percpu")) {
    leaky_percpu(count);
  } else if (!strcmp(command, "dma")) {
    leaky_dma(count);
  } else if (!strcmp(command, "fragments")) {
    leaky_fragments(count);
  } else if (!strcmp(command, "pages")) {
    leaky_hold(GFP_KERNEL);
  } else if (!strcmp(command, "bulk")) {
    leaky_bulk(min(count, MOST_PAGES));
  } else if (!strcmp(command, "objects")) {
    leaky_bulk_objects(min(count, MOST_PAGES), min(count, MOST_PAGES) / 4);
  } else if (!strcmp(command, "recycle")) {
    leaky_bulk_objects(min(count, MOST_PAGES), 0);
  } else if (!strcmp(command, "kmalloc")) {
    leaky_kmalloc(min(count, MOST_PAGES));
  } else if (!strcmp(command, "rcu")) {
    leaky_rcu_objects(min(count, MOST_PAGES));
  } else if (!strcmp(command, "thin")) {
    leaky_free(2);
  } else if (!strcmp(command, "exhaust")) {
    exhausted_after = leaky_exhaust();
  } else if (!strcmp(command, "timer")) {
    // Spins, so that the interrupt lands on this task.
    mod_timer(&timer, jiffies + 1);
    while (READ_ONCE(held) < wanted) cond_resched();
    timer_delete_sync(&timer);
  } else if (!strcmp(command, "irq")) {
    irq_work_queue(&work);
    irq_work_sync(&work);
  } else if (!strcmp(command, "free")) {
    vfree(area);
    area = NULL;
    leaky_free(1);
  } else {
    return -EINVAL;
  }
  return length;
}

static const struct proc_ops operations = {.proc_write = leaky_write};

// Never freed: the leak outlives both this function's code and the module.
static int __init leaky_init(void) {
  if (!alloc_pages(GFP_KERNEL, INIT_ORDER)) return -ENOMEM;
  return proc_create("leaky", 0200, NULL, &operations) ? 0 : -ENOMEM;
}

static void __exit leaky_exit(void) { remove_proc_entry("leaky", NULL); }

module_init(leaky_init);
module_exit(leaky_exit);
MODULE_DESCRIPTION("Known allocations for the tests of trace-pages");
MODULE_LICENSE("Dual MIT/GPL");
