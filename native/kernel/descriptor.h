// Descriptors that close themselves, and the root of a filesystem that is mounted nowhere.
#pragma once

#include <linux/mount.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <string>

#include "../failure.h"

struct Descriptor {
  // `attempt` says what failed, if the number is negative.
  Descriptor(int number, const std::string &attempt) : number(number) {
    if (number < 0) throw Failure(attempt, errno);
  }
  Descriptor(const Descriptor &) = delete;
  Descriptor &operator=(const Descriptor &) = delete;
  ~Descriptor() { close(number); }

  const int number;
};

// Read-only, and seen by nobody else. Negative, with errno set, if it fails.
inline int MountPrivately(const char *type) {
  int context = syscall(SYS_fsopen, type, FSOPEN_CLOEXEC);
  if (context < 0) return context;
  int root = syscall(SYS_fsconfig, context, FSCONFIG_CMD_CREATE, nullptr, nullptr, 0);
  if (root == 0) root = syscall(SYS_fsmount, context, FSMOUNT_CLOEXEC, MOUNT_ATTR_RDONLY);
  int error = errno;
  close(context);
  errno = error;
  return root;
}
