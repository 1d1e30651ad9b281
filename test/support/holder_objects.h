// More ways for holder.c, which includes this: piles of the kernel's objects. Each amount is a
// count.
#pragma once

#include <mqueue.h>
#include <sys/eventfd.h>
#include <sys/fanotify.h>
#include <sys/inotify.h>
#include <sys/msg.h>
#include <time.h>

#define EACH(index, amount) for (long index = 0; index < (amount) / MIB; index++)

static const char *numbered(long number) {
  static char name[256];

  snprintf(name, sizeof(name), "%s/%ld", path, number);
  return name;
}

// With HOLDER_PER_SECOND set, a pile is ready at once and then grows at that rate, by the clock.
static void pace(long index) {
  static struct timespec start;
  const char *rate = getenv("HOLDER_PER_SECOND");
  long long due_ns;

  if (!rate) return;
  if (index == 0) {
    puts("ready");
    clock_gettime(CLOCK_MONOTONIC, &start);
  }
  due_ns = start.tv_nsec + index * 1000000000LL / atol(rate);
  clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME,
                  &(struct timespec){start.tv_sec + due_ns / 1000000000, due_ns % 1000000000},
                  NULL);
}

static void net_namespaces(long amount) {
  int own = MUST(open("/proc/self/ns/net", O_RDONLY));

  EACH(i, amount) {
    MUST(unshare(CLONE_NEWNET));
    MUST(open("/proc/self/ns/net", O_RDONLY));
    MUST(setns(own, CLONE_NEWNET));
    pace(i);
  }
}

static void net_namespaces_by_socket(long amount) {
  int own = MUST(open("/proc/self/ns/net", O_RDONLY));

  EACH(i, amount) {
    MUST(unshare(CLONE_NEWNET));
    MUST(socket(AF_INET, SOCK_DGRAM, 0));
  }
  MUST(setns(own, CLONE_NEWNET));
}

static void mount_namespaces(long amount) {
  int own = MUST(open("/proc/self/ns/mnt", O_RDONLY));

  EACH(i, amount) {
    MUST(unshare(CLONE_NEWNS));
    MUST(open("/proc/self/ns/mnt", O_RDONLY));
  }
  MUST(setns(own, CLONE_NEWNS));
}

// In a namespace of its own, as all the mounts that follow.
static void mount_each(long amount, const char *source, const char *type, long flags) {
  MUST(unshare(CLONE_NEWNS));
  MUST(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
  EACH(i, amount) MUST(mount(source, numbered(i % 1000), type, flags, NULL));
}

static void bind_mounts(long amount) { mount_each(amount, "/sys/kernel", NULL, MS_BIND); }
static void tmpfs_mounts(long amount) { mount_each(amount, "scratch", "tmpfs", 0); }

// The files are PATH/0, PATH/1 and so on.
static void inotify_watches(long amount) {
  int watcher = MUST(inotify_init());

  EACH(i, amount) MUST(inotify_add_watch(watcher, numbered(i), IN_MODIFY));
}

static void fanotify_marks(long amount) {
  int watcher = MUST(fanotify_init(FAN_CLASS_NOTIF | FAN_UNLIMITED_MARKS, O_RDONLY));

  EACH(i, amount) MUST(fanotify_mark(watcher, FAN_MARK_ADD, FAN_MODIFY, AT_FDCWD, numbered(i)));
}

static void empty_files(long amount) { EACH(i, amount) close(MUST(creat(numbered(i), 0600))); }
static void open_files(long amount) { EACH(i, amount) MUST(open(numbered(i), O_RDONLY)); }
static void reopened_file(long amount) { EACH(i, amount) MUST(open(path, O_RDONLY)); }
static void eventfds(long amount) { EACH(i, amount) MUST(eventfd(0, 0)); }

static void empty_pipes(long amount) {
  int ends[2];

  EACH(i, amount / 2) MUST(pipe(ends));
}

// Neighbours differ in their protection, so the kernel cannot join them.
static void mappings(long amount) {
  EACH(i, amount)
  MUST(mmap(NULL, 4096, i % 2 ? PROT_READ : PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
}

static void *sleep_for_ever(void *unused) {
  for (;;) pause();
  return unused;
}

static void threads(long amount) {
  pthread_t thread;

  EACH(i, amount) MUST(-pthread_create(&thread, NULL, sleep_for_ever, NULL));
}

static void zombies(long amount) {
  siginfo_t ended;

  EACH(i, amount) {
    int child = MUST(fork());

    if (child == 0) _exit(0);
    MUST(waitid(P_PID, child, &ended, WEXITED | WNOWAIT));
    pace(i);
  }
}

// With a PATH, it is pinned there and closed.
static void keep_bpf_object(int command, union bpf_attr *attr, long number) {
  int object = MUST(syscall(SYS_bpf, command, attr, sizeof(*attr)));
  union bpf_attr pin = {.pathname = (long)numbered(number), .bpf_fd = object};

  if (!path) return;
  MUST(syscall(SYS_bpf, BPF_OBJ_PIN, &pin, sizeof(pin)));
  close(object);
}

static void bpf_programs(long amount) {
  struct bpf_insn code[] = {{.code = BPF_ALU64 | BPF_MOV | BPF_K}, {.code = BPF_JMP | BPF_EXIT}};
  union bpf_attr attr = {.prog_type = BPF_PROG_TYPE_SOCKET_FILTER, .prog_name = "drop_all"};

  attr.insns = (long)code;
  attr.insn_cnt = 2;
  attr.license = (long)"GPL";
  EACH(i, amount) keep_bpf_object(BPF_PROG_LOAD, &attr, i);
}

static void bpf_maps_with(long amount, int entries) {
  union bpf_attr attr = {.map_type = BPF_MAP_TYPE_ARRAY, .key_size = 4, .value_size = 64};

  attr.max_entries = entries;
  strcpy(attr.map_name, "settings");
  EACH(i, amount) keep_bpf_object(BPF_MAP_CREATE, &attr, i);
}

static void small_bpf_maps(long amount) { bpf_maps_with(amount, 40); }
static void large_bpf_maps(long amount) { bpf_maps_with(amount, 8000); }

// It is in a namespace of its own, where the queue ends with it. PATH is each message's length.
static void sysv_messages(long amount) {
  struct msqid_ds settings;
  int queue;

  MUST(unshare(CLONE_NEWIPC));
  queue = MUST(msgget(0x51, IPC_CREAT | 0600));
  MUST(msgctl(queue, IPC_STAT, &settings));
  settings.msg_qbytes = 1 << 30;
  MUST(msgctl(queue, IPC_SET, &settings));
  *(long *)buffer = 1;
  EACH(i, amount) MUST(msgsnd(queue, buffer, atol(path), IPC_NOWAIT));
}

static void posix_messages(long amount) {
  struct mq_attr size = {.mq_maxmsg = amount / MIB, .mq_msgsize = atol(path)};
  int queue;

  MUST(unshare(CLONE_NEWIPC));
  MUST(setrlimit(RLIMIT_MSGQUEUE, &(struct rlimit){RLIM_INFINITY, RLIM_INFINITY}));
  queue = MUST(mq_open("/orders", O_CREAT | O_RDWR, 0600, &size));
  EACH(i, amount) MUST(mq_send(queue, buffer, size.mq_msgsize, 0));
}
