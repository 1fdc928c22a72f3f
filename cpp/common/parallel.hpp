// A loop over independent items on standard threads.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "common/interrupt.hpp"
#include "common/types.hpp"

namespace midas {

// Calls make_worker() once a thread, and the worker that it returns once an item. Threads live
// only for the call, so nothing is left to go stale after a fork. The first exception is rethrown.
template <typename MakeWorker>
void parallel_for(Index items, Index threads, MakeWorker make_worker) {
  threads = std::max<Index>(1, std::min(threads, items));
  const Index grain = std::clamp<Index>(items / (16 * threads), 1, 64);
  std::atomic<Index> next{0};
  std::atomic<bool> abandoned{false};
  std::exception_ptr failure;
  std::mutex lock;
  std::condition_variable all_done;
  Index finished = 0;

  const auto guarded = [&](auto work) {
    try {
      work();
    } catch (...) {
      const std::lock_guard<std::mutex> guard(lock);
      if (!failure) failure = std::current_exception();
      abandoned = true;
    }
  };
  const auto run = [&] {
    auto worker = make_worker();
    for (Index first; (first = next.fetch_add(grain)) < items;) {
      for (Index item = first; item < std::min(first + grain, items); ++item) {
        if (abandoned) return;
        worker(item);
      }
    }
  };

  std::vector<std::thread> pool;
  pool.reserve(threads);
  try {
    while (static_cast<Index>(pool.size()) + 1 < threads) {
      pool.emplace_back([&] {
        interrupt_state.abandoned = &abandoned;
        guarded(run);
        const std::lock_guard<std::mutex> guard(lock);
        ++finished;
        all_done.notify_one();
      });
    }
  } catch (const std::system_error&) {
    // The system has no more threads to give; those that started share the work.
  }
  guarded(run);
  // Only the calling thread can see an interrupt, so it keeps looking while the others finish.
  const auto wait = [&] {
    std::unique_lock<std::mutex> guard(lock);
    const auto soon = std::chrono::system_clock::now() + std::chrono::milliseconds(50);
    return all_done.wait_until(guard, soon,
                               [&] { return finished == static_cast<Index>(pool.size()); });
  };
  while (!wait()) guarded(look_for_interrupt);
  for (std::thread& thread : pool) thread.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace midas
