#include "namespaces.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/netlink.h>
#include <mqueue.h>
#include <sched.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include <cstdio>
#include <memory>

#include "../fresh_thread.h"
#include "descriptor.h"

namespace {

template <typename Work>
auto InNamespace(const std::string &entry, Work work) {
  auto enter_and_work = [&] {
    // Another mount namespace may have no /proc, or that of other processes.
    Descriptor proc(open("/proc", O_PATH | O_CLOEXEC), "open /proc");
    if (!entry.empty()) {
      Descriptor target(open(entry.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK), "open " + entry);
      // Threads that share their root folder cannot enter a mount namespace.
      if (unshare(CLONE_FS) < 0 || setns(target.number, 0) < 0)
        throw Failure("enter the namespace " + entry, errno);
    }
    return work(proc.number);
  };
  return OnFreshThread(enter_and_work);
}

template <typename Visit>
void VisitEntries(int parent, const char *name, Visit visit) {
  int folder = openat(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  std::unique_ptr<DIR, int (*)(DIR *)> entries(folder < 0 ? nullptr : fdopendir(folder), closedir);
  while (const dirent *entry = entries ? readdir(entries.get()) : nullptr) {
    std::string own = entry->d_name;
    if (own != "." && own != "..") visit(folder, *entry);
  }
}

uint32_t CountFiles(int parent, const char *name) {
  uint32_t count = 0;
  VisitEntries(parent, name, [&](int folder, const dirent &entry) {
    count += entry.d_type == DT_DIR ? CountFiles(folder, entry.d_name) : 1;
  });
  return count;
}

}  // namespace

int OpenInNamespace(const std::string &entry, const std::string &file) {
  return InNamespace(entry, [&](int proc) {
    int opened = openat(proc, file.c_str(), O_RDONLY | O_CLOEXEC);
    if (opened < 0) throw Failure("open /proc/" + file, errno);
    return opened;
  });
}

int OpenRouteSocket(const std::string &entry) {
  return InNamespace(entry, [](int) {
    int opened = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
    if (opened < 0) throw Failure("open a netlink socket", errno);
    return opened;
  });
}

uint32_t CountNetworkSettings(const std::string &entry) {
  return InNamespace(entry, [](int proc) { return CountFiles(proc, "sys/net"); });
}

std::vector<MessageQueue> ListMessageQueues(const std::string &entry) {
  return InNamespace(entry, [](int) {
    std::vector<MessageQueue> queues;
    Descriptor root(MountPrivately("mqueue"), "open mqueue");
    VisitEntries(root.number, ".", [&](int folder, const dirent &file) {
      int queue = openat(folder, file.d_name, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
      char status[128] = "";
      mq_attr sizes{};
      double bytes = 0;
      if (queue < 0) return;
      // Before glibc 2.34, mq_getattr is in a library that Node need not have loaded.
      if (syscall(SYS_mq_getsetattr, queue, nullptr, &sizes) == 0 &&
          read(queue, status, sizeof(status) - 1) > 0 && sscanf(status, "QSIZE:%lf", &bytes) == 1)
        queues.push_back({file.d_name, double(sizes.mq_curmsgs), double(sizes.mq_maxmsg), bytes});
      close(queue);
    });
    return queues;
  });
}
