// More ways for holder.c, which includes this: piles of sockets and packets. Each amount is a
// count.
#pragma once

#include <linux/if_tun.h>
#include <linux/io_uring.h>
#include <net/if.h>
#include <netinet/tcp.h>

#include "holder_objects.h"

#define SERVER_PORT 8080
#define FILES_PER_MESSAGE 250

static struct sockaddr_in address_of(const char *first, long offset, int port) {
  return (struct sockaddr_in){AF_INET, htons(port), {htonl(ntohl(inet_addr(first)) + offset)}, {0}};
}

static int roomy_sender(void) {
  int sender = MUST(socket(AF_INET, SOCK_DGRAM, 0));

  MUST(setsockopt(sender, SOL_SOCKET, SO_SNDBUFFORCE, &(int){1 << 29}, sizeof(int)));
  return sender;
}

static void send_to(int sender, struct sockaddr_in address, long bytes) {
  MUST(sendto(sender, buffer, bytes, 0, (void *)&address, sizeof(address)));
}

// PATH is the address that they go to.
static void packets(long amount) {
  int sender = roomy_sender();

  EACH(i, amount) {
    send_to(sender, address_of(path, 0, 9), 1000);
    pace(i);
  }
}

// Their mean length is that of none of them.
static void mixed_packets(long amount) {
  int sender = roomy_sender();

  EACH(i, amount) send_to(sender, address_of(path, 0, 9), i % 2 ? 1400 : 20);
}

// One packet to each address from PATH on.
static void packet_to_each(long amount) {
  int sender = roomy_sender();

  EACH(i, amount) send_to(sender, address_of(path, i, 9), 1);
}

// Opens the device tun0, which must be set up, and never reads what is then sent to PATH.
static void unread_tun(long amount) {
  struct ifreq request = {.ifr_name = "tun0", .ifr_flags = IFF_TUN};

  MUST(ioctl(MUST(open("/dev/net/tun", O_RDWR)), TUNSETIFF, &request));
  // The device's queue starts a moment after its carrier.
  sleep(2);
  packets(amount);
}

// Each client has an address of its own, or one that reused a port would reset an earlier
// connection.
static struct connection connect_to_server(long index) {
  static int listener;
  int port = path ? atoi(path) : SERVER_PORT;
  struct sockaddr_in any = address_of("0.0.0.0", 0, port);
  struct sockaddr_in server = address_of("127.0.0.1", 0, port);
  struct sockaddr_in own = address_of("127.1.0.0", index, 0);
  int client = MUST(socket(AF_INET, SOCK_STREAM, 0));

  if (!listener) {
    listener = MUST(socket(AF_INET, SOCK_STREAM, 0));
    MUST(bind(listener, (void *)&any, sizeof(any)));
    MUST(listen(listener, 16));
  }
  MUST(bind(client, (void *)&own, sizeof(own)));
  MUST(connect(client, (void *)&server, sizeof(server)));
  return (struct connection){client, MUST(accept(listener, NULL, NULL))};
}

// The client has gone, and its own end is forgotten a second later. PATH is the server's port.
static int half_closed_socket(long index) {
  struct connection ends = connect_to_server(index);

  MUST(setsockopt(ends.client, IPPROTO_TCP, TCP_LINGER2, &(int){1}, sizeof(int)));
  close(ends.client);
  return ends.server;
}

static void close_wait(long amount) { EACH(i, amount) half_closed_socket(i); }

static void time_wait(long amount) {
  EACH(i, amount) {
    struct connection ends = connect_to_server(i);

    close(ends.server);
    close(ends.client);
  }
}

static void sockets_in_ring(long amount) {
  int ring = MUST(syscall(SYS_io_uring_setup, 4, &(struct io_uring_params){0}));
  int *sockets = calloc(amount / MIB, sizeof(int));

  EACH(i, amount) sockets[i] = half_closed_socket(i);
  MUST(syscall(SYS_io_uring_register, ring, IORING_REGISTER_FILES, sockets, amount / MIB));
  EACH(i, amount) close(sockets[i]);
}

static void sockets_in_flight(long amount) {
  struct {
    struct cmsghdr header;
    int sockets[FILES_PER_MESSAGE];
  } rights = {{CMSG_LEN(sizeof(rights.sockets)), SOL_SOCKET, SCM_RIGHTS}, {0}};
  struct msghdr message = {.msg_iov = &(struct iovec){buffer, 1}, .msg_iovlen = 1};
  int ends[2];

  message.msg_control = &rights;
  message.msg_controllen = sizeof(rights);
  MUST(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
  MUST(setsockopt(ends[0], SOL_SOCKET, SO_SNDBUFFORCE, &(int){1 << 29}, sizeof(int)));
  EACH(i, amount) {
    rights.sockets[i % FILES_PER_MESSAGE] = half_closed_socket(i);
    if ((i + 1) % FILES_PER_MESSAGE) continue;
    MUST(sendmsg(ends[0], &message, 0));
    for (int sent = 0; sent < FILES_PER_MESSAGE; sent++) close(rights.sockets[sent]);
  }
}

static void unix_pairs(long amount) {
  int ends[2];

  EACH(i, amount / 2) MUST(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
}
