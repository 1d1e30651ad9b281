#include "classic.h"

#include <fcntl.h>
#include <linux/perf_event.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstdlib>

#include "../failure.h"
#include "descriptor.h"

namespace {

std::atomic<int> links;

bool SetPolicy(int policy, int priority) {
  sched_param parameters{priority};
  int error = errno;
  bool is_set = sched_setscheduler(0, policy, &parameters) == 0;
  errno = error;
  return is_set;
}

}  // namespace

ClassicLink::ClassicLink(int program, uint32_t event_id) {
  perf_event_attr attributes{};
  attributes.size = sizeof(attributes);
  attributes.type = PERF_TYPE_TRACEPOINT;
  attributes.config = event_id;
  // The program belongs to the tracepoint, so the event need never count, and any CPU will do.
  attributes.disabled = true;
  event_ = syscall(SYS_perf_event_open, &attributes, -1, sched_getcpu(), -1, PERF_FLAG_FD_CLOEXEC);
  if (event_ < 0) throw Failure("open a perf event", errno);
  if (ioctl(event_, PERF_EVENT_IOC_SET_BPF, program) < 0) {
    int error = errno;
    close(event_);
    throw Failure("attach to a perf event", error);
  }
  links++;
}

ClassicLink::~ClassicLink() {
  close(event_);
  links--;
}

// A thread that somebody has given another policy keeps it.
MapCallScope::MapCallScope()
    : is_raised_(links > 0 && sched_getscheduler(0) == SCHED_OTHER && SetPolicy(SCHED_FIFO, 1)) {}

MapCallScope::~MapCallScope() {
  if (is_raised_) SetPolicy(SCHED_OTHER, 0);
}

int NumberInTracefs(const std::string &file) {
  char text[16] = "";
  Descriptor root(MountPrivately("tracefs"), "open tracefs");
  int opened = openat(root.number, file.c_str(), O_RDONLY | O_CLOEXEC);
  bool is_read = opened >= 0 && read(opened, text, sizeof(text) - 1) > 0;
  if (opened >= 0) close(opened);
  return is_read ? atoi(text) : 0;
}
