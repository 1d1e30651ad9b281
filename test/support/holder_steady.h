// More ways for holder.c, which includes this: steady loads and slow leaks, which never return.
#pragma once

#include <time.h>

#include "holder_piles.h"

// By the clock, so that the rate does not depend on how busy the host is.
static void each_second(long times, void (*work)(void)) {
  struct timespec start, now;

  puts("ready");
  clock_gettime(CLOCK_MONOTONIC, &start);
  for (long done = 0;; usleep(5000)) {
    clock_gettime(CLOCK_MONOTONIC, &now);
    for (; done < times * (now.tv_sec - start.tv_sec + (now.tv_nsec - start.tv_nsec) / 1e9); done++)
      work();
  }
}

// Each leaves a socket in TIME_WAIT, for a minute.
static void connect_once(void) {
  struct connection ends = connect_over_loopback();

  pass_through(ends, buffer, 100);
  closefrom(3);
}

static void short_connections(long unused) { (void)unused, each_second(130, connect_once); }

enum { QUEUE_LENGTH = 3000 };

// An entry is a pipe with a page in it, and takes the place of the oldest.
static void replace_oldest(void) {
  static int entries[QUEUE_LENGTH], next;
  int ends[2], *entry = &entries[next++ % QUEUE_LENGTH];

  if (*entry) close(*entry);
  MUST(pipe(ends));
  MUST(write(ends[1], buffer, 1));
  close(ends[1]);
  *entry = ends[0];
}

static void fixed_queue(long unused) {
  (void)unused;
  for (int i = 0; i < QUEUE_LENGTH; i++) replace_oldest();
  each_second(50, replace_oldest);
}

// A new file in the cache, and a name that is missing.
static void cache_one_more(void) {
  static long number;
  char name[256];
  int file;

  snprintf(name, sizeof(name), "%s/file-%ld", path, number++);
  file = MUST(creat(name, 0600));
  MUST(write(file, buffer, 100));
  close(file);
  access(strcat(name, ".absent"), F_OK);
}

static void warming_cache(long unused) { (void)unused, each_second(200, cache_one_more); }

static void leak_message(void) { send_message(1024); }

// Each of these two leaks 64 KiB a second.
static void leaked_messages(long unused) { (void)unused, each_second(64, leak_message); }

static void leaked_epoll_items(long unused) { (void)unused, each_second(512, add_epoll_item); }

static void *leak_from_own_table(void *unused) {
  MUST(unshare(CLONE_FILES));
  leaked_epoll_items(0);
  return unused;
}

// No list of the process's descriptors shows those of a thread that has a table of its own.
static void hidden_epoll_items(long unused) {
  pthread_t thread;

  (void)unused;
  pthread_create(&thread, NULL, leak_from_own_table, NULL);
  pthread_join(thread, NULL);
}
