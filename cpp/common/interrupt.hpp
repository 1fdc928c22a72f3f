// Lets long computations be stopped from outside, as by Ctrl-C.
#pragma once

#include <atomic>

#include "common/types.hpp"

namespace midas {

// Set once, by the bindings. It is called now and then on any thread, and throws to stop the work.
extern void (*interrupt_poll)();

// Thrown on the threads of a parallel loop once another has failed.
struct Abandoned {};

struct InterruptState {
  Index work = 0;                                // since the last look
  const std::atomic<bool>* abandoned = nullptr;  // of the parallel loop that this thread serves
};
inline thread_local InterruptState interrupt_state;

void look_for_interrupt();

// Long loops report their work, roughly in multiplications. It may throw, so no lock may be held.
inline void checkpoint(Index work) {
  constexpr Index kWorkBetweenLooks = 1 << 22;
  if ((interrupt_state.work += work) > kWorkBetweenLooks) look_for_interrupt();
}

}  // namespace midas
