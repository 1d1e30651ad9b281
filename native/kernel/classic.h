// Classic tracepoints, which are reached through perf events and go by the numbers in tracefs.
#pragma once

#include <cstdint>
#include <string>

// The program runs on every CPU for as long as this lives.
class ClassicLink {
 public:
  ClassicLink(int program, uint32_t event_id);
  ClassicLink(const ClassicLink &) = delete;
  ClassicLink &operator=(const ClassicLink &) = delete;
  ~ClassicLink();

 private:
  int event_;
};

// The kernel skips all classic programs on a CPU while a system call there uses a map, even if its
// thread has been preempted. So while this process has any, such a call runs at real-time priority,
// where that is allowed. Keep the scope short.
class MapCallScope {
 public:
  MapCallScope();
  MapCallScope(const MapCallScope &) = delete;
  MapCallScope &operator=(const MapCallScope &) = delete;
  ~MapCallScope();

 private:
  bool is_raised_;
};

// Reads a file of a read-only tracefs that is in nobody's tree of mounts. It needs CAP_SYS_ADMIN.
int NumberInTracefs(const std::string &file);
