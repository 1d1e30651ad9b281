// Prints how many ns the fastest batch of some work took, for each of its pages or objects. In a
// guest whose clock advances 1 ns an instruction, that is a count without the timer's interrupts.
// usage: counter WORK
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/mempolicy.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "helpers.h"

// A batch must be short enough to fit between two ticks, even if each page is unwound.
#define BATCHES 100
#define EACH 64
#define PIPE_PAGES 16
#define NOPS 20000

#define QUOTED(text) #text
#define TEXT_OF(macro) QUOTED(macro)

static long page_size;
static char *area;
static int ends[2];

static long now(void) {
  struct timespec time;

  MUST(clock_gettime(CLOCK_MONOTONIC, &time));
  return time.tv_sec * 1000000000L + time.tv_nsec;
}

static long vmstat(const char *wanted) {
  FILE *file = fopen("/proc/vmstat", "r");
  char name[64];
  long value;

  while (file && fscanf(file, "%63s %ld", name, &value) == 2)
    if (!strcmp(name, wanted)) return fclose(file), value;
  errx(1, "/proc/vmstat has no %s", wanted);
}

static void tell_module(const char *command) {
  static int module;

  if (!module) module = MUST(open("/proc/leaky", O_WRONLY));
  MUST(write(module, command, strlen(command)));
}

static void nops(void) { asm volatile(".rept " TEXT_OF(NOPS) "\nnop\n.endr"); }

static void through_pipe(void) {
  for (int i = 0; i < EACH / PIPE_PAGES; i++)
    MUST(read(ends[0], area, MUST(write(ends[1], area, PIPE_PAGES * page_size))));
}

static void vmalloc(void) {
  tell_module("vmalloc " TEXT_OF(EACH));
  tell_module("free");
}

static void migrate(void) {
  static unsigned long nodes = 1;

  nodes ^= 3;
  MUST(syscall(SYS_mbind, area, EACH * page_size, MPOL_BIND, &nodes, 64,
               MPOL_MF_MOVE | MPOL_MF_STRICT));
}

static void bulk(void) { tell_module("recycle " TEXT_OF(EACH)); }

static void rcu(void) { tell_module("rcu " TEXT_OF(EACH)); }

static const struct work {
  const char *name;
  void (*batch)(void);
  long count;
  const char *counter;  // of /proc/vmstat, where only the kernel knows the count
} WORKS[] = {
    {"nop", nops, NOPS, NULL},
    // A pipe keeps a page or two for its next write, so it allocates fewer than it carries.
    {"pipe", through_pipe, 0, "pgfree"},
    {"vmalloc", vmalloc, EACH, NULL},
    {"migrate", migrate, 0, "pgmigrate_success"},
    {"bulk", bulk, EACH, NULL},
    {"rcu", rcu, EACH, NULL},
};

static long fastest(void (*batch)(void)) {
  long least = __LONG_MAX__;

  for (int i = 0; i < BATCHES; i++) {
    long start = now(), taken;

    batch();
    taken = now() - start;
    if (taken < least) least = taken;
  }
  return least;
}

static void nothing(void) {}

static long count_in_batch(const struct work *work) {
  long least = __LONG_MAX__;

  if (!work->counter) return work->count;
  // Other tasks may add to the counter now and then.
  for (int i = 0; i < 10; i++) {
    long before = vmstat(work->counter), count;

    work->batch();
    count = vmstat(work->counter) - before;
    if (count < least) least = count;
  }
  return least;
}

int main(int argc, char **argv) {
  page_size = sysconf(_SC_PAGESIZE);
  area = (char *)MUST(mmap(NULL, EACH * page_size, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0));
  MUST(pipe(ends));
  for (size_t i = 0; argc == 2 && i < sizeof(WORKS) / sizeof(*WORKS); i++) {
    if (strcmp(argv[1], WORKS[i].name)) continue;
    long taken = fastest(WORKS[i].batch) - fastest(nothing), count = count_in_batch(&WORKS[i]);

    if (count < 1) errx(1, "a batch of %s did nothing", argv[1]);
    printf("%f %ld\n", (double)taken / count, count);
    return 0;
  }
  errx(2, "usage: counter nop|pipe|vmalloc|migrate|bulk|rcu");
}
