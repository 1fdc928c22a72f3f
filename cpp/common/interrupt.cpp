#include "common/interrupt.hpp"

#include <chrono>

namespace midas {

void (*interrupt_poll)() = nullptr;

void look_for_interrupt() {
  using Clock = std::chrono::steady_clock;
  // A poll may have to wait for Python's lock, so polls are kept apart.
  constexpr auto kBetweenPolls = std::chrono::milliseconds(100);
  thread_local Clock::time_point last_poll;
  interrupt_state.work = 0;
  if (interrupt_state.abandoned && *interrupt_state.abandoned) throw Abandoned{};
  if (!interrupt_poll || Clock::now() - last_poll < kBetweenPolls) return;
  interrupt_poll();
  last_poll = Clock::now();
}

}  // namespace midas
