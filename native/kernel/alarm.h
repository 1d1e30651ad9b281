// Waits for records in a BPF ring buffer on a thread of its own, and throws them away.
#pragma once

#include <functional>
#include <thread>

class Alarm {
 public:
  Alarm(int ring_buffer, std::function<void()> on_ring);
  Alarm(const Alarm &) = delete;
  Alarm &operator=(const Alarm &) = delete;
  ~Alarm();

 private:
  void Wait();
  void Release();

  int ring_buffer_ = -1, stop_ = -1;
  unsigned long *consumed_ = nullptr, *produced_ = nullptr;
  std::function<void()> on_ring_;
  std::thread thread_;
};
