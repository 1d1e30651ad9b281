// SPDX-License-Identifier: MIT OR GPL-2.0-only
// Holds a known amount from each allocator. Writing 1 to its parameter takes it, and 0 gives it
// back.
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/percpu.h>
#include <linux/slab.h>
#include <linux/version.h>
#include <linux/vmalloc.h>
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 6, 0)
#include <net/page_pool/helpers.h>
#else
#include <net/page_pool.h>
#endif

#define COUNT 1024
#define LARGE_COUNT 16
#define SHORT_LIVED 50

static struct page *pages[COUNT], *pooled[COUNT];
static void *plain[COUNT], *accounted[COUNT], *cached[COUNT], *large[LARGE_COUNT];
static void __percpu *percpu[COUNT];
static void *area, *accounted_area, *mapping;
static struct page_pool *pool;
static struct kmem_cache *cache;

#define EACH(array) for (int i = 0; i < ARRAY_SIZE(array); i++)

static noinline void known_pages(void) { EACH(pages) pages[i] = alloc_page(GFP_KERNEL); }

static noinline void known_kmalloc(void) { EACH(plain) plain[i] = kmalloc(180, GFP_KERNEL); }

static noinline void known_accounted(void) {
  EACH(accounted) accounted[i] = kmalloc(1000, GFP_KERNEL_ACCOUNT);
}

static noinline void known_large(void) { EACH(large) large[i] = kmalloc(60000, GFP_KERNEL); }

static noinline void known_cached(void) {
  EACH(cached) cached[i] = kmem_cache_alloc(cache, GFP_KERNEL);
}

// Every other one has an address that is not a multiple of 8.
static noinline void known_percpu(void) { EACH(percpu) percpu[i] = __alloc_percpu(1004, 4); }

static noinline void known_vmalloc(void) { area = vmalloc(4 * COUNT * PAGE_SIZE); }

// Its pages come one at a time, and so fire the page allocator's tracepoint as well.
static noinline void known_charged_area(void) {
  accounted_area = __vmalloc(4 * COUNT * PAGE_SIZE, GFP_KERNEL_ACCOUNT);
}

// Address space alone, for pages that have an owner.
static noinline void known_vmap(void) { mapping = vmap(pages, COUNT, VM_MAP, PAGE_KERNEL); }

static noinline void known_short_lived(void) {
  for (int i = 0; i < SHORT_LIVED; i++) vfree(vmalloc(10 * PAGE_SIZE));
  barrier();
}

static noinline void known_pool(void) { EACH(pooled) pooled[i] = page_pool_dev_alloc_pages(pool); }

static void take(void) {
  struct page_pool_params parameters = {.pool_size = COUNT, .nid = NUMA_NO_NODE};

  pool = page_pool_create(&parameters);
  known_pages();
  known_kmalloc();
  known_accounted();
  known_large();
  known_cached();
  known_percpu();
  known_vmalloc();
  known_charged_area();
  known_vmap();
  known_short_lived();
  known_pool();
}

static void give_back(void) {
  vunmap(mapping);
  vfree(area);
  vfree(accounted_area);
  EACH(large) kfree(large[i]);
  EACH(pages) {
    __free_page(pages[i]);
    kfree(plain[i]);
    kfree(accounted[i]);
    kmem_cache_free(cache, cached[i]);
    free_percpu(percpu[i]);
    page_pool_put_full_page(pool, pooled[i], false);
  }
  page_pool_destroy(pool);
}

static int set_held(const char *text, const struct kernel_param *parameter) {
  (text[0] == '1' ? take : give_back)();
  return 0;
}

static const struct kernel_param_ops held_operations = {.set = set_held};
module_param_cb(held, &held_operations, NULL, 0200);

// The kernel merges the two, and goes by the name of the first.
static int __init known_init(void) {
  if (!kmem_cache_create("known_first", 3000, 0, 0, NULL)) return -ENOMEM;
  cache = kmem_cache_create("known_alias", 3000, 0, 0, NULL);
  return cache ? 0 : -ENOMEM;
}

module_init(known_init);
MODULE_DESCRIPTION("Known amounts from each allocator, for the tests of trace-pages");
MODULE_LICENSE("Dual MIT/GPL");
