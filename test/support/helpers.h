// What the tests' workload and the benchmarks' load have in common. Needs _GNU_SOURCE.
#pragma once

#include <arpa/inet.h>
#include <err.h>
#include <sched.h>

#define MUST(call)                        \
  ({                                      \
    long result_ = (long)(call);          \
    if (result_ < 0) err(1, "%s", #call); \
    result_;                              \
  })

static inline void pin_to(long cpu) {
  cpu_set_t set;
  CPU_ZERO(&set);
  CPU_SET(cpu, &set);
  MUST(sched_setaffinity(0, sizeof(set), &set));
}

struct connection {
  int client, server;
};

static inline struct connection connect_over_loopback(void) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  socklen_t length = sizeof(address);
  int listener = MUST(socket(AF_INET, SOCK_STREAM, 0)),
      client = MUST(socket(AF_INET, SOCK_STREAM, 0));

  MUST(bind(listener, (void *)&address, length));
  MUST(listen(listener, 1));
  MUST(getsockname(listener, (void *)&address, &length));
  MUST(connect(client, (void *)&address, length));
  return (struct connection){client, MUST(accept(listener, NULL, NULL))};
}

// Sends the buffer, and receives it at the other end.
static inline void pass_through(struct connection ends, char *buffer, size_t size) {
  MUST(recv(ends.server, buffer, MUST(send(ends.client, buffer, size, 0)), MSG_WAITALL));
}
