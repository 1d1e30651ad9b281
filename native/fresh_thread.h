// Runs work on a thread that ends with it, and waits for the result.
#pragma once

#include <future>

template <typename Work>
auto OnFreshThread(Work work) {
  return std::async(std::launch::async, work).get();
}

// Parsing BTF takes megabytes, which glibc keeps in an arena of the thread that freed them. Each of
// Node's worker threads would come to keep its own, while fresh threads pass on a single one.
// On a host that allows no more threads, the work runs on the caller's.
template <typename Work>
auto ParsingBtf(Work work) {
  return std::async(std::launch::async | std::launch::deferred, work).get();
}
