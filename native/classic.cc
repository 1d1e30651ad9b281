#include "classic.h"

#include <linux/mount.h>
#include <linux/perf_event.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "failure.h"

int AttachToEvent(int program, uint32_t event_id) {
  perf_event_attr attributes{};
  attributes.size = sizeof(attributes);
  attributes.type = PERF_TYPE_TRACEPOINT;
  attributes.config = event_id;
  // The program belongs to the tracepoint, so the event need never count, and any CPU will do.
  attributes.disabled = true;
  int event =
      syscall(SYS_perf_event_open, &attributes, -1, sched_getcpu(), -1, PERF_FLAG_FD_CLOEXEC);
  if (event < 0) throw Failure("open a perf event", errno);
  if (ioctl(event, PERF_EVENT_IOC_SET_BPF, program) == 0) return event;

  int error = errno;
  close(event);
  throw Failure("attach to a perf event", error);
}

int OpenTracefs() {
  int context = syscall(SYS_fsopen, "tracefs", FSOPEN_CLOEXEC);
  if (context < 0) throw Failure("open tracefs", errno);
  int root = syscall(SYS_fsconfig, context, FSCONFIG_CMD_CREATE, nullptr, nullptr, 0);
  if (root == 0) root = syscall(SYS_fsmount, context, FSMOUNT_CLOEXEC, MOUNT_ATTR_RDONLY);
  int error = errno;
  close(context);
  if (root < 0) throw Failure("open tracefs", error);
  return root;
}
