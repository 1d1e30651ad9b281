#include "alarm.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>

#include "../failure.h"

namespace {

// The first page of a ring buffer holds the reader's position, and the second the writer's.
unsigned long *MapPosition(int ring_buffer, int page, int protection) {
  void *data =
      mmap(nullptr, getpagesize(), protection, MAP_SHARED, ring_buffer, page * getpagesize());
  if (data == MAP_FAILED) throw Failure("map the alarm", errno);
  return static_cast<unsigned long *>(data);
}

}  // namespace

Alarm::Alarm(int ring_buffer, std::function<void()> on_ring) : on_ring_(std::move(on_ring)) {
  try {
    if ((ring_buffer_ = fcntl(ring_buffer, F_DUPFD_CLOEXEC, 0)) < 0 ||
        (stop_ = eventfd(0, EFD_CLOEXEC)) < 0)
      throw Failure("set the alarm", errno);
    consumed_ = MapPosition(ring_buffer_, 0, PROT_READ | PROT_WRITE);
    produced_ = MapPosition(ring_buffer_, 1, PROT_READ);
    thread_ = std::thread(&Alarm::Wait, this);
  } catch (...) {
    Release();
    throw;
  }
}

Alarm::~Alarm() {
  eventfd_write(stop_, 1);
  thread_.join();
  Release();
}

void Alarm::Release() {
  for (unsigned long *position : {consumed_, produced_})
    if (position) munmap(position, getpagesize());
  for (int descriptor : {ring_buffer_, stop_})
    if (descriptor >= 0) close(descriptor);
}

void Alarm::Wait() {
  for (;;) {
    pollfd waits[] = {{ring_buffer_, POLLIN, 0}, {stop_, POLLIN, 0}};
    if (poll(waits, 2, -1) < 0) continue;
    if (waits[1].revents) return;
    __atomic_store_n(consumed_, __atomic_load_n(produced_, __ATOMIC_ACQUIRE), __ATOMIC_RELEASE);
    on_ring_();
  }
}
