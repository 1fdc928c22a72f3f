// A loop over independent items on standard threads.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "common/types.hpp"

namespace midas {

// Calls make_worker() once a thread, and the worker that it returns once an item. Threads live
// only for the call, so nothing is left to go stale after a fork. The first exception is rethrown.
template <typename MakeWorker>
void parallel_for(Index items, Index threads, MakeWorker make_worker) {
  threads = std::max<Index>(1, std::min(threads, items));
  const Index grain = std::clamp<Index>(items / (16 * threads), 1, 64);
  std::atomic<Index> next{0};
  std::exception_ptr failure;
  std::mutex failure_lock;

  const auto run = [&] {
    try {
      auto worker = make_worker();
      for (Index first; (first = next.fetch_add(grain)) < items;) {
        for (Index item = first; item < std::min(first + grain, items); ++item) worker(item);
      }
    } catch (...) {
      next = items;
      const std::lock_guard<std::mutex> guard(failure_lock);
      if (!failure) failure = std::current_exception();
    }
  };

  std::vector<std::thread> pool;
  pool.reserve(threads);
  try {
    for (Index thread = 1; thread < threads; ++thread) pool.emplace_back(run);
  } catch (const std::system_error&) {
    // The system has no more threads to give; those that started share the work.
  }
  run();
  for (std::thread& thread : pool) thread.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace midas
