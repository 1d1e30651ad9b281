// Allocates known amounts. Reads a command a line, does it, and answers "ok".
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <linux/if_packet.h>
#include <linux/mempolicy.h>
#include <sched.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "helpers.h"

#define MIB (1L << 20)

static long page_size, huge_size;
static int file = -1;
static char *area;
static long area_size;

static char *map_anonymous(long size) {
  return (char *)MUST(mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
}

// The kernel holds a few freed pages in a per-CPU batch. This call drains it as a side effect.
static void drain_batches(void) {
  char *page = map_anonymous(page_size);
  MUST(madvise(page, page_size, MADV_COLD));
  MUST(munmap(page, page_size));
}

static void shmem(long mib) {
  file = MUST(memfd_create("workload", 0));
  MUST(fallocate(file, 0, 0, mib * MIB));
}

// Keeps the second page of each `stride`, as `pin` does. Compaction moves pages only into blocks
// that are partly used, so the thinner these are, the less it matters what else wants the room.
static void thin(long stride) {
  const int mode = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;

  MUST(fallocate(file, mode, 0, page_size));
  for (long at = 2 * page_size, end = lseek(file, 0, SEEK_END); at < end; at += stride * page_size)
    MUST(fallocate(file, mode, at, (stride - 1) * page_size));
}

static void map_aligned(long size) {
  char *start = map_anonymous(size + huge_size);
  area = start + -(uintptr_t)start % huge_size;
  area_size = size;
  // What is left over would add up, until fork() is refused for want of memory.
  if (area > start) MUST(munmap(start, area - start));
  MUST(munmap(area + size, start + huge_size - area));
}

static void touch(long size, int advice) {
  map_aligned(size);
  MUST(madvise(area, size, advice));
  memset(area, 1, size);
}

static void anon(long mib) { touch(mib * MIB, MADV_NOHUGEPAGE); }
static void huge(long mib) { touch(mib * MIB, MADV_HUGEPAGE); }

// Advice about a part of a huge page splits it. Without that, unmapping a part would free nothing.
static void halve(long unused __attribute__((unused))) {
  for (char *page = area; page < area + area_size; page += huge_size) {
    MUST(madvise(page, huge_size / 2, MADV_COLD));
    MUST(madvise(page, huge_size / 2, MADV_DONTNEED));
  }
}

static void release(long unused __attribute__((unused))) {
  if (file >= 0) close(file);
  if (area) munmap(area, area_size);
  file = -1;
  area = NULL;
}

static void map(long unused __attribute__((unused))) {
  area_size = lseek(file, 0, SEEK_END);
  area = (char *)MUST(
      mmap(NULL, area_size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, file, 0));
}

// MAP_POPULATE marks each page as referenced, as a read() would. Faults do not.
static void fault_in(long unused __attribute__((unused))) {
  map_aligned(lseek(file, 0, SEEK_END));
  MUST(mmap(area, area_size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, file, 0));
  for (long at = 0; at < area_size; at += page_size) area[at] = 1;
}

static void read_area(long unused __attribute__((unused))) {
  for (long at = 0; at < area_size; at += page_size) (void)*(volatile char *)(area + at);
}

// Half of each page is noise, so that it takes room when it is compressed.
static void scramble(long unused __attribute__((unused))) {
  uint64_t state = 1;

  for (long at = 0; at < area_size; at += page_size)
    for (long word = 0; word < page_size / 16; word++)
      ((uint64_t *)(area + at))[word] = state = state * 6364136223846793005 + 1442695040888963407;
}

static void page_out(long unused __attribute__((unused))) {
  MUST(madvise(area, area_size, MADV_PAGEOUT));
}

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

static void collapse(long unused __attribute__((unused))) {
  MUST(madvise(area, area_size, MADV_COLLAPSE));
}

static void move_to_node(long node) {
  unsigned long mask = 1UL << node;

  MUST(syscall(SYS_mbind, area, area_size, MPOL_BIND, &mask, 64, MPOL_MF_MOVE | MPOL_MF_STRICT));
}

static void take_from_node(long node) {
  unsigned long mask = 1UL << node;

  MUST(syscall(SYS_set_mempolicy, MPOL_BIND, &mask, 64));
}

// Writes the whole file, and then reads it in a child until this process ends. It is never mapped.
static void keep_reading(long unused __attribute__((unused))) {
  long size = lseek(file, 0, SEEK_END);
  char byte = 1;

  for (long at = 0; at < size; at += page_size) MUST(pwrite(file, &byte, 1, at));
  if (MUST(fork())) return;
  MUST(prctl(PR_SET_PDEATHSIG, SIGKILL));
  for (;; usleep(50000))
    for (long at = 0; at < size; at += page_size) MUST(pread(file, &byte, 1, at));
}

// In a child, until this process ends. A page that stays in the TLB would not seem touched.
static void keep_touching(long unused __attribute__((unused))) {
  if (MUST(fork())) return;
  MUST(prctl(PR_SET_PDEATHSIG, SIGKILL));
  for (int protection = PROT_READ;; protection ^= PROT_WRITE) {
    read_area(0);
    MUST(mprotect(area, area_size, protection));
  }
}

static int pins[2];

// A pipe keeps a reference to each page that is spliced into it: here, one page in `stride`.
static void pin(long stride) {
  MUST(pipe(pins));
  MUST(fcntl(pins[1], F_SETPIPE_SZ, area_size / stride));
  for (long at = page_size; at < area_size; at += stride * page_size)
    MUST(vmsplice(pins[1], &(struct iovec){area + at, page_size}, 1, 0));
}

// A larger pipe takes CAP_SYS_RESOURCE, so an amount is spread over pipes of 1 MiB.
struct pipes {
  int ends[1024][2];
  long count, room;
};
static struct pipes filled, leaked;

static int pipe_with_room(struct pipes *pipes, long bytes) {
  if (pipes->room < bytes) {
    MUST(pipe(pipes->ends[pipes->count]));
    pipes->room = MUST(fcntl(pipes->ends[pipes->count++][1], F_SETPIPE_SZ, MIB));
  }
  pipes->room -= bytes;
  return pipes->ends[pipes->count - 1][1];
}

static void write_pages(struct pipes *pipes, long bytes) {
  static char block[4096];

  for (long at = 0; at < bytes; at += sizeof(block))
    MUST(write(pipe_with_room(pipes, sizeof(block)), block, sizeof(block)));
}

// The kernel never moves the pages of a pipe, so a trace keeps them even where it has no hooks.
static void fill_pipes(long mib) { write_pages(&filled, mib * MIB); }

// The same stack, but to pipes that are never closed.
static void leak(long pages) { write_pages(&leaked, pages * page_size); }

// By another system call, and so with another stack.
static void fill_pipes_by_vector(long mib) {
  static char block[MIB];

  while (mib--) MUST(writev(pipe_with_room(&filled, MIB), &(struct iovec){block, MIB}, 1));
}

static void close_pipes(long unused __attribute__((unused))) {
  for (; filled.count > 0; filled.count--)
    for (int end = 0; end < 2; end++) close(filled.ends[filled.count - 1][end]);
}

// Pages that never move either, from another function. `release` frees them.
static void packet_ring(long mib) {
  int blocks = mib * MIB / page_size;
  struct tpacket_req ring = {page_size, blocks, page_size, blocks};

  // Without a protocol it receives nothing.
  file = MUST(socket(AF_PACKET, SOCK_RAW, 0));
  MUST(setsockopt(file, SOL_PACKET, PACKET_RX_RING, &ring, sizeof(ring)));
}

// Sends this much over loopback, on as many connections as it takes, and never receives it.
static void fill_sockets(long mib) {
  static char block[65536];

  for (long left = mib * MIB, sent; left > 0;) {
    struct connection ends = connect_over_loopback();

    while (left > 0 && (sent = send(ends.client, block, sizeof(block), MSG_DONTWAIT)) > 0)
      left -= sent;
  }
}

// Children that only wait, until this process ends.
static void sleepers(long count) {
  while (count--) {
    if (MUST(fork())) continue;
    MUST(prctl(PR_SET_PDEATHSIG, SIGKILL));
    for (;;) pause();
  }
}

static void unpin(long unused __attribute__((unused))) {
  close(pins[0]);
  close(pins[1]);
}

static long files_made, files_removed;

static const char *file_name(long number) {
  static char name[32];
  snprintf(name, sizeof(name), "%ld", number);
  return name;
}

static void create(long count) {
  while (count--) close(MUST(creat(file_name(files_made++), 0600)));
}

static void remove_files(long count) {
  while (count--) MUST(unlink(file_name(files_removed++)));
}

static void forks(long count) {
  for (long i = 0; i < count; i++) {
    if (MUST(fork()) == 0) _exit(0);
    MUST(wait(NULL));
  }
}

// Has the guests' test module take and free 500 pages and keep 25 more, this many times.
static void repeat_in_module(const char *command, long count) {
  int module = MUST(open("/proc/leaky", O_WRONLY));

  while (count--) MUST(write(module, command, strlen(command)));
  close(module);
}

static void cycle_vmalloc(long count) { repeat_in_module("cycle 500", count); }

static void cycle_batches(long count) { repeat_in_module("batches 500", count); }

static void churn_until(time_t end) {
  static char buffer[60000];
  struct connection loopback = connect_over_loopback();

  while (time(NULL) < end) {
    shmem(2);
    anon(2);
    for (int i = 0; i < 16; i++) pass_through(loopback, buffer, sizeof(buffer));
    release(0);
    forks(1);
  }
}

// On every CPU that this process may use, for this many seconds.
static void churn(long seconds) {
  cpu_set_t allowed;
  int status;

  MUST(sched_getaffinity(getppid(), sizeof(allowed), &allowed));
  for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
    if (!CPU_ISSET(cpu, &allowed) || MUST(fork()) != 0) continue;
    pin_to(cpu);
    churn_until(time(NULL) + seconds + 1);
    drain_batches();
    _exit(0);
  }
  while (wait(&status) > 0)
    if (status) errx(1, "a child failed");
}

static const struct {
  const char *name;
  void (*run)(long);
} commands[] = {
    {"anon", anon},
    {"churn", churn},
    {"cpu", pin_to},
    {"forks", forks},
    {"halve", halve},
    {"huge", huge},
    {"thin", thin},
    {"release", release},
    {"shmem", shmem},
    {"leak", leak},
    {"map", map},
    {"touch", keep_touching},
    {"pin", pin},
    {"pipe", fill_pipes},
    {"vector", fill_pipes_by_vector},
    {"unpipe", close_pipes},
    {"ring", packet_ring},
    {"unpin", unpin},
    {"create", create},
    {"remove", remove_files},
    {"fault", fault_in},
    {"read", read_area},
    {"reread", keep_reading},
    {"scramble", scramble},
    {"pageout", page_out},
    {"collapse", collapse},
    {"node", take_from_node},
    {"move", move_to_node},
    {"sockets", fill_sockets},
    {"sleepers", sleepers},
    {"vmalloc", cycle_vmalloc},
    {"batches", cycle_batches},
};

static void run(char *line) {
  char *name = strsep(&line, " ");

  if (strcmp(name, "name") == 0) {
    MUST(prctl(PR_SET_NAME, line));
    return;
  }
  if (strcmp(name, "cd") == 0) {
    MUST(chdir(line));
    return;
  }
  for (size_t i = 0; i < sizeof(commands) / sizeof(*commands); i++) {
    if (strcmp(name, commands[i].name) != 0) continue;
    commands[i].run(line ? atol(line) : 0);
    drain_batches();
    return;
  }
  errx(1, "unknown command %s", name);
}

int main(int argc, char **argv) {
  char line[256];

  page_size = sysconf(_SC_PAGESIZE);
  huge_size = page_size / sizeof(void *) * page_size;
  pin_to(sched_getcpu());
  for (int i = 1; i < argc; i++) run(argv[i]);
  while (argc == 1 && fgets(line, sizeof(line), stdin)) {
    line[strcspn(line, "\n")] = 0;
    run(line);
    puts("ok");
    fflush(stdout);
  }
}
