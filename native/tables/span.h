// A mapped table, which the kernel keeps writing to.
#pragma once

#include <cstddef>

#include "../mapped_allocator.h"

template <typename T>
struct Span {
  T *data;
  size_t size;
  T *begin() const { return data; }
  T *end() const { return data + size; }
};

template <typename T>
T Load(const T &word) {
  return __atomic_load_n(&word, __ATOMIC_ACQUIRE);
}
