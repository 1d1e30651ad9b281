// More ways for holder.c, which includes this: piles of things that are each small.
#pragma once

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/msg.h>
#include <sys/sysinfo.h>

#define SMALL_FILE_BYTES (16 << 10)
#define SMALL_MAP_BYTES (256 << 10)
#define MESSAGE_HEADER_BYTES 48

static void many_deleted(long bytes) {
  for (char name[256]; bytes > 0; bytes -= SMALL_FILE_BYTES) {
    snprintf(name, sizeof(name), "%s/upload-XXXXXX", path);
    MUST(fallocate(MUST(mkstemp(name)), 0, 0, SMALL_FILE_BYTES));
    MUST(unlink(name));
  }
}

static void many_memfds(long bytes) {
  for (long i = 0; i < bytes / MIB; i++) {
    char name[32];

    sprintf(name, "frame-%ld", i);
    MUST(fallocate(MUST(memfd_create(name, 0)), 0, 0, MIB));
  }
}

static void many_bpf_maps(long bytes) {
  for (int i = 0; i < bytes / SMALL_MAP_BYTES; i++) {
    char name[32];

    sprintf(name, "flows_%d", i);
    make_map(BPF_MAP_TYPE_ARRAY, name, SMALL_MAP_BYTES / 4096);
  }
}

// It has room for a million entries, and takes only their buckets.
static void bpf_empty_percpu(long unused) {
  union bpf_attr attr = {.map_type = BPF_MAP_TYPE_PERCPU_HASH, .key_size = 16, .value_size = 64};

  (void)unused;
  attr.max_entries = 1000000;
  attr.map_flags = BPF_F_NO_PREALLOC;
  MUST(syscall(SYS_bpf, BPF_MAP_CREATE, &attr, sizeof(attr)));
}

// The amount is that of the dentries alone.
static void long_negative_dentries(long bytes) {
  int folder = MUST(open("/sys/kernel", O_PATH));

  for (long i = 0; i < bytes / DENTRY_BYTES; i++) {
    sprintf(buffer, "%0250ld", i);
    faccessat(folder, buffer, F_OK, 0);
  }
}

static void descriptors(long amount) {
  int first = MUST(open("/dev/null", O_RDONLY));

  for (long i = 0; i < amount / MIB; i++) MUST(dup(first));
}

static void add_epoll_item(void) {
  enum { FILES = 500 };
  static int files[FILES], poller, added;
  int index = added++ % FILES;

  if (index == 0) poller = MUST(epoll_create1(0));
  if (!files[index]) files[index] = MUST(eventfd(0, 0));
  MUST(epoll_ctl(poller, EPOLL_CTL_ADD, files[index], &(struct epoll_event){.events = EPOLLIN}));
}

static void epoll_items(long amount) {
  for (long i = 0; i < amount / MIB; i++) add_epoll_item();
}

// One slab object of this size, on a System V queue that goes when this process does.
static void send_message(long bytes) {
  static int queue = -1;

  if (queue < 0) MUST(unshare(CLONE_NEWIPC));
  *(long *)buffer = 1;
  while (queue < 0 || msgsnd(queue, buffer, bytes - MESSAGE_HEADER_BYTES, IPC_NOWAIT))
    queue = MUST(msgget(IPC_PRIVATE, 0600));
}

// Pipes take turns to get a page until memory is full, and every other one is closed. What is then
// free is in single pages, which compaction cannot join, as the pages of pipes do not move.
static void messages_in_fragments(long bytes) {
  enum { PAIRS = 512, RESERVE_BYTES = 24 << 20 };
  static int ends[PAIRS][2][2];
  struct sysinfo info;
  int pairs = 0;

  for (; pairs < PAIRS && !sysinfo(&info) && info.freeram > RESERVE_BYTES; pairs++) {
    for (int side = 0; side < 2; side++) {
      MUST(pipe(ends[pairs][side]));
      MUST(fcntl(ends[pairs][side][1], F_SETPIPE_SZ, MIB));
    }
    for (int page = 0; page < 2 * MIB / 4096; page++)
      MUST(write(ends[pairs][page % 2][1], buffer, 4096));
  }
  for (int side = 0; side < 2; side++) {
    for (int i = 0; i < pairs; i++) close(ends[i][side][0]), close(ends[i][side][1]);
    for (; bytes > 0; bytes -= 4096) send_message(4096);
  }
}

// Takes a page of epoll items for every 64 pages of pipes until memory is full, and closes the
// pipes. What is then free is between pages that cannot move.
static void epoll_items_among_pages(long unused) {
  enum { PIPE_BYTES = 256 << 10, ITEMS_PER_PAGE = 32, MOST_PIPES = 20000 };
  static int ends[MOST_PIPES][2];
  struct sysinfo info;
  int pipes = 0;

  (void)unused;
  for (; pipes < MOST_PIPES && !sysinfo(&info) && info.freeram > info.totalram / 16; pipes++) {
    MUST(pipe(ends[pipes]));
    MUST(fcntl(ends[pipes][1], F_SETPIPE_SZ, PIPE_BYTES));
    MUST(write(ends[pipes][1], buffer, PIPE_BYTES));
    for (int i = 0; i < ITEMS_PER_PAGE; i++) add_epoll_item();
  }
  while (pipes--) close(ends[pipes][0]), close(ends[pipes][1]);
}
