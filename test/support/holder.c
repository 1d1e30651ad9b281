// Holds memory in one of the ways that programs do, says "ready", and waits to be killed.
// usage: holder NAME WAY AMOUNT [PATH]      The amount is in MiB, or a count of objects.
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/bpf.h>
#include <linux/dma-heap.h>
#include <linux/fuse.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/shm.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "helpers.h"

#define MIB (1L << 20)
#define DENTRY_BYTES 192
// Only root may go past the usual limit.
#define MOST_DESCRIPTORS 200000

static char buffer[MIB];
static const char *path;

static void fill(int file, long bytes) {
  for (; bytes > 0; bytes -= MIB) MUST(write(file, buffer, MIB));
}

static void *mapped(long bytes, int flags) {
  return (void *)MUST(mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS, -1, 0));
}

// Returns how much the socket took before it was full.
static long send_until_full(int socket, long most) {
  long sent = 0, more;

  while (sent < most && (more = send(socket, buffer, 1 << 16, MSG_DONTWAIT)) > 0) sent += more;
  return sent;
}

static void tcp(long bytes) {
  while (bytes > 0) bytes -= send_until_full(connect_over_loopback().client, bytes);
}

static void unix_sockets(long bytes) {
  for (int ends[2]; bytes > 0; bytes -= send_until_full(ends[0], bytes))
    MUST(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
}

// Small datagrams are wholly in slab.
static void udp(long bytes) {
  while (bytes > 0) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t length = sizeof(address);
    int own = MUST(socket(AF_INET, SOCK_DGRAM, 0));

    MUST(bind(own, (void *)&address, length));
    MUST(getsockname(own, (void *)&address, &length));
    for (int i = 0; i < 20; i++, bytes -= 4096)
      MUST(sendto(own, buffer, 3000, 0, (void *)&address, length));
  }
}

static void pipes(long bytes) {
  for (int ends[2]; bytes > 0; bytes -= 1 << 16) {
    MUST(pipe(ends));
    MUST(write(ends[1], buffer, 1 << 16));
  }
}

static void memfd(long bytes) { fill(MUST(memfd_create("frames", 0)), bytes); }

static void deleted(long bytes) {
  fill(MUST(creat(path, 0600)), bytes);
  MUST(unlink(path));
}

static void sysv(long bytes) {
  int id = MUST(shmget(IPC_PRIVATE, bytes, 0600));

  memset(shmat(id, NULL, 0), 1, bytes);
  MUST(shmctl(id, IPC_RMID, NULL));
}

static void anon(long bytes) { mapped(bytes, MAP_PRIVATE | MAP_POPULATE); }

// Reading maps the zero page, which takes a table for each 2 MiB and nothing else.
static void page_tables(long bytes) {
  volatile char *area = mapped(bytes * 512, MAP_PRIVATE | MAP_NORESERVE);

  MUST(prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0));
  for (long at = 0; at < bytes * 512; at += 2 * MIB) (void)area[at];
}

static void make_map(int type, const char *name, long entries) {
  union bpf_attr attr = {.map_type = type, .key_size = 4, .value_size = 4096};

  attr.max_entries = entries;
  strcpy(attr.map_name, name);
  MUST(syscall(SYS_bpf, BPF_MAP_CREATE, &attr, sizeof(attr)));
}

static void bpf_array(long bytes) { make_map(BPF_MAP_TYPE_ARRAY, "flow_table", bytes / 4096); }

static void bpf_percpu(long bytes) {
  make_map(BPF_MAP_TYPE_PERCPU_ARRAY, "cpu_counts", bytes / 4096 / sysconf(_SC_NPROCESSORS_CONF));
}

static void dma_buf(long bytes) {
  struct dma_heap_allocation_data request = {.len = bytes, .fd_flags = O_RDWR};

  MUST(ioctl(MUST(open("/dev/dma_heap/system", O_RDONLY)), DMA_HEAP_IOCTL_ALLOC, &request));
}

static void negative_dentries(long bytes) {
  int folder = MUST(open("/sys/kernel", O_PATH));

  for (long i = 0; i < bytes / DENTRY_BYTES; i++) {
    sprintf(buffer, "absent-%ld", i);
    faccessat(folder, buffer, F_OK, 0);
  }
}

static void join_cgroup(const char *folder) {
  int file;

  sprintf(buffer, "%s/cgroup.procs", folder);
  file = MUST(open(buffer, O_WRONLY));
  MUST(write(file, "0", 1));
  close(file);
}

// Each is removed while a tmpfs file and a socket that were made in it remain.
static void dying_cgroups(long amount) {
  char folder[64];

  for (long i = 0; i < amount / MIB; i++) {
    int file;

    sprintf(folder, "/sys/fs/cgroup/job-%ld", i);
    MUST(mkdir(folder, 0755));
    join_cgroup(folder);
    sprintf(buffer, "%s/left-%ld", path, i);
    file = MUST(creat(buffer, 0600));
    MUST(write(file, "x", 1));
    close(file);
    MUST(socket(AF_INET, SOCK_STREAM, 0));
    join_cgroup("/sys/fs/cgroup");
    MUST(rmdir(folder));
  }
}

static void reply(int fuse, const void *body, size_t size) {
  struct fuse_out_header header = {sizeof(header) + size, 0,
                                   ((struct fuse_in_header *)buffer)->unique};
  struct iovec parts[] = {{&header, sizeof(header)}, {(void *)body, size}};

  MUST(writev(fuse, parts, 2));
}

// Answers until it is asked to read, and never again.
static void serve_until_read(int fuse) {
  struct fuse_in_header *request = (void *)buffer;
  struct fuse_init_out init = {.major = 7, .minor = 31, .max_write = 4096};
  struct fuse_attr folder = {.ino = 2, .mode = S_IFDIR | 0755, .nlink = 2};
  struct fuse_attr file = {.ino = 3, .mode = S_IFREG | 0644, .nlink = 1, .size = MIB};
  struct fuse_open_out opened = {};

  while (MUST(read(fuse, buffer, MIB)) && request->opcode != FUSE_READ) {
    int is_file = request->opcode == FUSE_LOOKUP ? strcmp((char *)(request + 1), "inner")
                                                 : request->nodeid == 3;
    struct fuse_attr attr = is_file ? file : folder;

    if (request->opcode == FUSE_INIT)
      reply(fuse, &init, sizeof(init));
    else if (request->opcode == FUSE_OPEN)
      reply(fuse, &opened, sizeof(opened));
    else if (request->opcode == FUSE_GETATTR)
      reply(fuse, &(struct fuse_attr_out){.attr = attr}, sizeof(struct fuse_attr_out));
    else if (request->opcode == FUSE_LOOKUP)
      reply(fuse, &(struct fuse_entry_out){.nodeid = attr.ino, .attr = attr},
            sizeof(struct fuse_entry_out));
    else
      reply(fuse, NULL, 0);
  }
}

// Unlike a page fault, this holds the process's memory lock while it waits.
static void *read_as_debugger(void *address) {
  MUST(pread(MUST(open("/proc/self/mem", O_RDONLY)), buffer, 1, (off_t)address));
  return NULL;
}

// It shares the memory of a process whose lock is stuck, and so never finishes its exec.
static int exec_later(void *unused) {
  char name[32], status[256] = "";

  (void)unused;
  sprintf(name, "/proc/%d/status", getppid());
  for (int blocked_polls = 0; blocked_polls < 10; usleep(50000)) {
    int file = MUST(open(name, O_RDONLY));

    MUST(read(file, status, sizeof(status) - 1));
    close(file);
    blocked_polls = strstr(status, "State:\tD") ? blocked_polls + 1 : 0;
  }
  return execl("/bin/true", "true", NULL);
}

// A mount that answers nothing, with a tmpfs below it, and a process that is stuck reading a
// deleted file of it whose name is that of a memfd.
static void hung_mount(long unused) {
  int fuse = MUST(open("/dev/fuse", O_RDWR));

  (void)unused;
  sprintf(buffer, "fd=%d,rootmode=40000,user_id=0,group_id=0,allow_other", fuse);
  MUST(mount("hung", path, "fuse", 0, buffer));
  if (MUST(fork()) == 0) {
    pthread_t reader;
    int file;

    MUST(prctl(PR_SET_PDEATHSIG, SIGKILL));
    close(fuse);
    MUST(chdir(path));
    MUST(mount("tmpfs", "inner", "tmpfs", 0, NULL));
    file = MUST(open("memfd:stuck", O_RDONLY));
    MUST(unlink("memfd:stuck"));
    // Once now, so that no page of this code has to be faulted in later.
    execl("/absent", "true", NULL);
    MUST(clone(exec_later, (char *)mapped(MIB, MAP_PRIVATE | MAP_POPULATE) + MIB,
               CLONE_VM | SIGCHLD, NULL));
    pthread_create(&reader, NULL, read_as_debugger,
                   (void *)MUST(mmap(NULL, MIB, PROT_READ, MAP_SHARED, file, 0)));
    // This comes to wait for the lock, and so makes every later reader of it wait as well.
    for (;; usleep(1000)) munmap(mapped(MIB, MAP_PRIVATE), MIB);
  }
  serve_until_read(fuse);
}

// Takes and gives back files, pipes, sockets, processes and pages, for ever.
static void churn(long bytes) {
  puts("ready");
  for (;; usleep(20000)) {
    struct connection ends = connect_over_loopback();
    struct linger at_once = {1, 0};

    pass_through(ends, buffer, 1 << 16);
    MUST(setsockopt(ends.client, SOL_SOCKET, SO_LINGER, &at_once, sizeof(at_once)));
    deleted(bytes);
    pipes(1 << 17);
    if (MUST(fork()) == 0) {
      anon(bytes);
      _exit(0);
    }
    wait(NULL);
    closefrom(3);
  }
}

#include "holder_files.h"
#include "holder_network.h"
#include "holder_objects.h"
#include "holder_piles.h"
#include "holder_steady.h"

#define WAY(name) \
  { #name, name }
static const struct {
  const char *name;
  void (*hold)(long);
} WAYS[] = {WAY(tcp),
            WAY(unix_sockets),
            WAY(udp),
            WAY(pipes),
            WAY(memfd),
            WAY(deleted),
            WAY(sysv),
            WAY(anon),
            WAY(page_tables),
            WAY(bpf_array),
            WAY(bpf_percpu),
            WAY(dma_buf),
            WAY(negative_dentries),
            WAY(dying_cgroups),
            WAY(hung_mount),
            WAY(churn),
            WAY(missing_files),
            WAY(idle_sockets),
            WAY(random_reads),
            WAY(growing_file),
            WAY(many_deleted),
            WAY(many_memfds),
            WAY(many_bpf_maps),
            WAY(bpf_empty_percpu),
            WAY(long_negative_dentries),
            WAY(descriptors),
            WAY(epoll_items),
            WAY(messages_in_fragments),
            WAY(short_connections),
            WAY(fixed_queue),
            WAY(warming_cache),
            WAY(leaked_messages),
            WAY(leaked_epoll_items),
            WAY(hidden_epoll_items),
            WAY(epoll_items_among_pages),
            WAY(net_namespaces),
            WAY(net_namespaces_by_socket),
            WAY(mount_namespaces),
            WAY(bind_mounts),
            WAY(tmpfs_mounts),
            WAY(inotify_watches),
            WAY(fanotify_marks),
            WAY(empty_files),
            WAY(open_files),
            WAY(reopened_file),
            WAY(eventfds),
            WAY(empty_pipes),
            WAY(mappings),
            WAY(threads),
            WAY(zombies),
            WAY(bpf_programs),
            WAY(small_bpf_maps),
            WAY(large_bpf_maps),
            WAY(sysv_messages),
            WAY(posix_messages),
            WAY(packets),
            WAY(mixed_packets),
            WAY(packet_to_each),
            WAY(unread_tun),
            WAY(close_wait),
            WAY(time_wait),
            WAY(sockets_in_ring),
            WAY(sockets_in_flight),
            WAY(unix_pairs)};

int main(int count, char **arguments) {
  struct rlimit files;

  if (count < 4) errx(2, "usage: holder NAME WAY AMOUNT [PATH]");
  MUST(getrlimit(RLIMIT_NOFILE, &files));
  files.rlim_cur = files.rlim_max;
  MUST(setrlimit(RLIMIT_NOFILE, &files));
  setrlimit(RLIMIT_NOFILE, &(struct rlimit){MOST_DESCRIPTORS, MOST_DESCRIPTORS});
  // Before Linux 5.11, maps count against this. Only root may raise it, and only root makes maps.
  setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){RLIM_INFINITY, RLIM_INFINITY});
  MUST(prctl(PR_SET_NAME, arguments[1]));
  MUST(prctl(PR_SET_PDEATHSIG, SIGKILL));
  setlinebuf(stdout);
  path = arguments[4];
  for (size_t i = 0; i < sizeof(WAYS) / sizeof(*WAYS); i++) {
    if (strcmp(WAYS[i].name, arguments[2])) continue;
    WAYS[i].hold(atol(arguments[3]) * MIB);
    puts("ready");
    for (;;) pause();
  }
  errx(2, "no such way: %s", arguments[2]);
}
