// What only a task inside a namespace can open. A short-lived thread enters it, so that no other
// thread of this process ever does. `entry` is a file such as /proc/7/ns/net, or empty for this
// process's own namespace. The caller closes a descriptor that it is given.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

struct MessageQueue {
  std::string name;
  double messages;
  double most_messages;
  double bytes;
};

// `file` is a path under /proc, such as thread-self/mountinfo.
int OpenInNamespace(const std::string &entry, const std::string &file);
// A netlink socket for the routing family.
int OpenRouteSocket(const std::string &entry);
// How many settings there are under /proc/sys/net.
uint32_t CountNetworkSettings(const std::string &entry);
// The POSIX queues, through a mount that nobody else can see.
std::vector<MessageQueue> ListMessageQueues(const std::string &entry);
