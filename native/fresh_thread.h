// Runs work on a thread that ends with it, and waits for the result.
#pragma once

#include <optional>
#include <system_error>
#include <thread>

#include "failure.h"

// Not std::async, which needs a newer libstdc++ than the packages include.
template <typename Work>
auto OnFreshThread(Work work) {
  std::optional<decltype(work())> result;
  std::optional<Failure> failure;
  std::thread([&] {
    try {
      result = work();
    } catch (const Failure &thrown) {
      failure = thrown;
    } catch (const std::exception &error) {
      failure = Failure(error.what(), 0);
    }
  }).join();
  if (failure) throw *failure;
  return std::move(*result);
}

// Parsing BTF takes megabytes, which glibc keeps in an arena of the thread that freed them. Each of
// Node's worker threads would come to keep its own, while fresh threads pass on a single one.
template <typename Work>
auto ParsingBtf(Work work) {
  try {
    return OnFreshThread(work);
  } catch (const std::system_error &) {
    // The host allows no more threads.
    return work();
  }
}
