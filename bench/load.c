// The loops that the benchmarks time.
//
// A shared machine's speed swings by half from one second to the next, but nothing makes a loop
// faster than it is. So each is timed in batches of a few milliseconds at most, and the fastest
// counts.
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <math.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#include "../test/support/helpers.h"

static char buffer[65536];
static int ends[2];

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e9 + time.tv_nsec;
}

// Each batch returns how many pages or objects it allocated and freed. That is enough for the work
// that a tracer does only now and then to be in every batch.
static long pipe_batch(void) {
  if (!ends[0]) MUST(pipe(ends));
  for (int i = 0; i < 64; i++)
    MUST(read(ends[0], buffer, MUST(write(ends[1], buffer, sizeof(buffer)))));
  return 64 * sizeof(buffer) / getpagesize();
}

static long shmem_batch(void) {
  if (!ends[0]) ends[0] = MUST(memfd_create("load", 0));
  MUST(fallocate(ends[0], 0, 0, 32 << 20));
  MUST(ftruncate(ends[0], 0));
  return (32 << 20) / getpagesize();
}

// A vector of more than 8 entries is copied into one kmalloc, which is freed on return.
static long slab_batch(void) {
  static struct iovec vector[16];
  if (!ends[0]) ends[0] = MUST(open("/dev/null", O_WRONLY));
  for (int i = 0; i < 512; i++) MUST(syscall(SYS_writev, ends[0], vector, 16));
  return 512;
}

static const struct {
  const char *name;
  long (*batch)(void);
} loops[] = {{"pipe", pipe_batch}, {"shmem", shmem_batch}, {"slab", slab_batch}};

// The other CPUs run the same loop, untimed, until this process ends.
static void occupy_other_cpus(long (*batch)(void), int cpus) {
  for (int cpu = 1; cpu < cpus; cpu++) {
    if (MUST(fork())) continue;
    MUST(prctl(PR_SET_PDEATHSIG, SIGKILL));
    pin_to(cpu);
    for (;;) batch();
  }
}

static void print_fastest(long (*batch)(void), double seconds, int cpus) {
  double fastest = INFINITY;

  occupy_other_cpus(batch, cpus);
  pin_to(0);
  for (double start = now(), end = start + seconds * 1e9, after; start < end; start = after) {
    long count = batch();
    after = now();
    if ((after - start) / count < fastest) fastest = (after - start) / count;
  }
  printf("%f\n", fastest);
}

static void send_over_loopback(long mib) {
  struct connection loopback = connect_over_loopback();

  for (long sent = 0; sent < mib << 20; sent += 60000) pass_through(loopback, buffer, 60000);
}

int main(int argc, char **argv) {
  if (argc == 3 && !strcmp(argv[1], "tcp")) return send_over_loopback(atol(argv[2])), 0;
  for (size_t i = 0; argc == 4 && i < sizeof(loops) / sizeof(*loops); i++)
    if (!strcmp(argv[1], loops[i].name))
      return print_fastest(loops[i].batch, atof(argv[2]), atoi(argv[3])), 0;
  errx(2, "usage: load pipe|shmem|slab SECONDS CPUS | load tcp MIB");
}
