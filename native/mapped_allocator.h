// Large buffers come straight from the kernel and go straight back. From malloc, each of the
// pool's threads would keep its largest for good.
#pragma once

#include <sys/mman.h>

#include <cstdint>
#include <memory>
#include <new>
#include <vector>

template <typename T>
struct MappedAllocator {
  using value_type = T;
  static constexpr size_t kLargeCount = 65536 / sizeof(T);

  MappedAllocator() = default;
  template <typename Other>
  MappedAllocator(const MappedAllocator<Other> &) {}

  T *allocate(size_t count) {
    if (count < kLargeCount) return std::allocator<T>().allocate(count);
    void *memory = mmap(nullptr, count * sizeof(T), PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) throw std::bad_alloc();
    return static_cast<T *>(memory);
  }

  void deallocate(T *memory, size_t count) {
    if (count < kLargeCount)
      std::allocator<T>().deallocate(memory, count);
    else
      munmap(memory, count * sizeof(T));
  }

  bool operator==(const MappedAllocator &) const { return true; }
  bool operator!=(const MappedAllocator &) const { return false; }
};

template <typename T>
using List = std::vector<T, MappedAllocator<T>>;
using Bytes = List<uint8_t>;
