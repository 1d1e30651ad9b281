// The loops that the benchmarks time.
//
// A shared machine's speed swings by half from one second to the next. So each result is a multiple
// of a yardstick that allocates nothing traced, timed alongside it; both numbers are printed.
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "../test/support/helpers.h"

#define MOST_BATCHES 100000

static char buffer[65536];
static int ends[2];

static double now(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec * 1e9 + time.tv_nsec;
}

// Each batch returns how many pages or objects it allocated.
static long pipe_batch(void) {
  if (!ends[0]) MUST(pipe(ends));
  for (int i = 0; i < 256; i++)
    MUST(read(ends[0], buffer, MUST(write(ends[1], buffer, sizeof(buffer)))));
  return 256 * sizeof(buffer) / getpagesize();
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
  for (int i = 0; i < 4096; i++) MUST(syscall(SYS_writev, ends[0], vector, 16));
  return 4096;
}

// A path walk takes a slab object but no page.
static long walk_batch(void) {
  struct stat found;
  for (int i = 0; i < 256; i++) MUST(stat("/usr/include/linux", &found));
  return 256;
}

static long read_batch(void) {
  static int file;
  if (!file) file = MUST(open("/proc/self/exe", O_RDONLY));
  for (int i = 0; i < 1024; i++) MUST(pread(file, buffer, 64, 0));
  return 1024;
}

struct loop {
  const char *name;
  long (*batch)(void);
  long (*yardstick)(void);
};

static const struct loop loops[] = {
    {"pipe", pipe_batch, walk_batch},
    {"shmem", shmem_batch, walk_batch},
    {"slab", slab_batch, read_batch},
};

static int by_value(const void *a, const void *b) {
  return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b);
}

static double median(double *values, int count) {
  qsort(values, count, sizeof(*values), by_value);
  return values[count / 2];
}

static double time_each(long (*batch)(void)) {
  double start = now(CLOCK_MONOTONIC);
  long count = batch();
  return (now(CLOCK_MONOTONIC) - start) / count;
}

static void measure(const struct loop *loop, double seconds) {
  static double multiples[MOST_BATCHES], yardsticks[MOST_BATCHES];
  int count = 0;

  // The first touch of a fresh page can cost more than any tracer.
  for (int i = 0; i < 2; i++) loop->batch();
  double end = now(CLOCK_MONOTONIC) + seconds * 1e9;
  for (; now(CLOCK_MONOTONIC) < end && count < MOST_BATCHES; count++) {
    double each = time_each(loop->batch);
    yardsticks[count] = time_each(loop->yardstick);
    multiples[count] = each / yardsticks[count];
  }
  printf("%f %f\n", median(multiples, count), median(yardsticks, count));
}

static int measure_on_cpus(const struct loop *loop, double seconds, int cpus) {
  int status;

  for (int cpu = 0; cpu < cpus; cpu++) {
    if (MUST(fork())) continue;
    pin_to(cpu);
    measure(loop, seconds);
    return 0;
  }
  while (wait(&status) > 0)
    if (status) return 1;
  return 0;
}

// The command's CPU time, while it shares one CPU with the yardstick.
static int measure_command(char **command) {
  struct rusage used;
  long count = 0;
  int status;

  pin_to(0);
  if (!MUST(fork())) MUST(execvp(command[0], command));
  MUST(setpriority(PRIO_PROCESS, 0, 5));
  double start = now(CLOCK_PROCESS_CPUTIME_ID);
  while (!MUST(wait4(-1, &status, WNOHANG, &used))) count += walk_batch();
  double yardstick = (now(CLOCK_PROCESS_CPUTIME_ID) - start) / count;
  double micros = (used.ru_utime.tv_sec + used.ru_stime.tv_sec) * 1e6 + used.ru_utime.tv_usec +
                  used.ru_stime.tv_usec;
  printf("%f %f\n", micros * 1e3 / yardstick, yardstick);
  return status != 0;
}

static void send_over_loopback(long mib) {
  struct connection loopback = connect_over_loopback();

  for (long sent = 0; sent < mib << 20; sent += 60000) pass_through(loopback, buffer, 60000);
}

int main(int argc, char **argv) {
  if (argc == 3 && !strcmp(argv[1], "tcp")) return send_over_loopback(atol(argv[2])), 0;
  if (argc >= 3 && !strcmp(argv[1], "command")) return measure_command(argv + 2);
  for (size_t i = 0; argc == 4 && i < sizeof(loops) / sizeof(*loops); i++)
    if (!strcmp(argv[1], loops[i].name))
      return measure_on_cpus(&loops[i], atof(argv[2]), atoi(argv[3]));
  errx(2, "usage: load pipe|shmem|slab SECONDS CPUS | load tcp MIB | load command COMMAND...");
}
