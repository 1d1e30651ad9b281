// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Leaks as a faulty driver would, and never gives anything back.
// Writing "<way> <MiB>" to `take` leaks that at once. Writing a way to `drip` leaks slowly from
// then on, and any other word stops that.
#include <linux/dma-mapping.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/percpu.h>
#include <linux/platform_device.h>
#include <linux/slab.h>
#include <linux/version.h>
#include <linux/vmalloc.h>
#include <linux/workqueue.h>
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 6, 0)
#include <net/page_pool/helpers.h>
#else
#include <net/page_pool.h>
#endif

#define DRIP_BYTES_PER_SECOND (64 << 10)
#define PERCPU_BYTES 1024

struct request {
  char secret[96];
  void (*done)(void);
  char padding[80];
};

static struct platform_device *device;
static struct page_pool *pool;
// Keeps the compiler from dropping an allocation, or making it a tail call.
static void *volatile last;

static noinline void hoard_done(void) { last = NULL; }

// Each leaks once, and returns how much that was.
static noinline long hoard_pages(void) {
  last = alloc_page(GFP_KERNEL);
  return PAGE_SIZE;
}

static noinline long hoard_charged(void) {
  last = alloc_pages(GFP_KERNEL_ACCOUNT | __GFP_COMP, 2);
  return PAGE_SIZE << 2;
}

static noinline long hoard_kmalloc(void) {
  struct request *request = kzalloc(sizeof(*request), GFP_KERNEL);

  strscpy(request->secret, "hunter2-hunter2", sizeof(request->secret));
  request->done = hoard_done;
  last = request;
  return 192;
}

static noinline void hoard_buffer(void) { last = kmalloc(2048, GFP_KERNEL); }

// One object in each of two caches.
static noinline long hoard_pair(void) {
  hoard_buffer();
  last = kmalloc(1024, GFP_KERNEL);
  return 1024;
}

static noinline long hoard_vmalloc(void) {
  last = vmalloc(4 * PAGE_SIZE);
  return 4 * PAGE_SIZE;
}

static noinline long hoard_percpu(void) {
  last = (void __force *)__alloc_percpu(PERCPU_BYTES, 8);
  return PERCPU_BYTES * num_possible_cpus();
}

static noinline long hoard_dma(void) {
  dma_addr_t address;

  last = dma_alloc_coherent(&device->dev, 16 * PAGE_SIZE, &address, GFP_KERNEL);
  return 16 * PAGE_SIZE;
}

static noinline long hoard_pool(void) {
  last = page_pool_dev_alloc_pages(pool);
  return PAGE_SIZE;
}

// Every other page is given back, so that what is free is in single pages.
static noinline long hoard_alternate(void) {
  struct page *block = alloc_pages(GFP_KERNEL, 6);

  split_page(block, 6);
  for (int i = 0; i < 64; i += 2) __free_page(block + i);
  return 64 * PAGE_SIZE;
}

// Takes 2 MiB blocks until the kernel reports that it has none, and gives them back.
static noinline long hoard_failure(void) {
  struct page *block, *next;
  LIST_HEAD(taken);

  while ((block = alloc_pages(GFP_NOWAIT | __GFP_NOWARN, 9))) list_add(&block->lru, &taken);
  while ((block = alloc_pages(0, 9))) list_add(&block->lru, &taken);
  list_for_each_entry_safe(block, next, &taken, lru) __free_pages(block, 9);
  return LONG_MAX;
}

typedef long (*way_t)(void);
#define WAY(name) \
  if (sysfs_streq(word, #name)) return hoard_##name

static way_t way_named(const char *word) {
  WAY(pages);
  WAY(charged);
  WAY(kmalloc);
  WAY(pair);
  WAY(vmalloc);
  WAY(percpu);
  WAY(dma);
  WAY(pool);
  WAY(alternate);
  WAY(failure);
  return NULL;
}

static int take(const char *text, const struct kernel_param *parameter) {
  char word[16];
  long left;
  way_t way;

  if (sscanf(text, "%15s %ld", word, &left) != 2 || !(way = way_named(word))) return -EINVAL;
  for (left <<= 20; left > 0; cond_resched()) left -= way();
  return 0;
}

static way_t dripping;
static unsigned long drip_start;
static long dripped;
static void drip_more(struct work_struct *unused);
static DECLARE_DELAYED_WORK(drip_work, drip_more);

// By the clock, so that the rate does not depend on how busy the guest is.
static void drip_more(struct work_struct *unused) {
  while (dripped < (jiffies - drip_start) * DRIP_BYTES_PER_SECOND / HZ) dripped += dripping();
  schedule_delayed_work(&drip_work, HZ / 20);
}

static int drip(const char *text, const struct kernel_param *parameter) {
  cancel_delayed_work_sync(&drip_work);
  dripping = way_named(text);
  drip_start = jiffies;
  dripped = 0;
  if (dripping) schedule_delayed_work(&drip_work, 0);
  return 0;
}

static const struct kernel_param_ops take_operations = {.set = take};
static const struct kernel_param_ops drip_operations = {.set = drip};
module_param_cb(take, &take_operations, NULL, 0200);
module_param_cb(drip, &drip_operations, NULL, 0200);

static int __init hoard_init(void) {
  struct page_pool_params parameters = {.pool_size = 64, .nid = NUMA_NO_NODE};

  device = platform_device_register_simple("hoard-nic", PLATFORM_DEVID_NONE, NULL, 0);
  if (IS_ERR(device)) return PTR_ERR(device);
  parameters.dev = &device->dev;
  pool = page_pool_create(&parameters);
  return dma_coerce_mask_and_coherent(&device->dev, DMA_BIT_MASK(64));
}

module_init(hoard_init);
MODULE_DESCRIPTION("Leaks from each allocator, for the tests of trace-pages");
MODULE_LICENSE("Dual MIT/GPL");
