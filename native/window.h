// A BPF map that JavaScript reads in place. The kernel's memory is copied into one, and never
// into this process's heap, from where it could reach swap or a core dump.
#pragma once

#include <sys/mman.h>

#include <cerrno>
#include <cstdint>

#include "failure.h"

class Window {
 public:
  Window(int map, size_t size) : size(size) {
    data = static_cast<uint8_t *>(mmap(nullptr, size, PROT_READ, MAP_SHARED, map, 0));
    if (data == MAP_FAILED) throw Failure("map the window", errno);
    madvise(data, size, MADV_DONTDUMP);
    madvise(data, size, MADV_DONTFORK);
  }
  Window(const Window &) = delete;
  Window &operator=(const Window &) = delete;
  ~Window() { munmap(data, size); }

  // Lets go of the map at once. A Buffer that is still held then reads as zeros.
  void Blank() { mmap(data, size, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0); }

  uint8_t *data;
  const size_t size;
};
