// Compiled without exceptions. The cleanup handler then runs before the system's unwinder meets any
// C++ frame, which it could not read if the module has another C++ library linked into it.
#include "bindings/relock.hpp"

#ifdef _WIN32

// Here a thread ends without unwinding.
void midas::bindings::relock(PyThreadState* state) { PyEval_RestoreThread(state); }

#else

#include <pthread.h>
#include <unistd.h>

namespace {

[[noreturn]] void sleep_for_ever(void*) {
  for (;;) pause();
}

}  // namespace

void midas::bindings::relock(PyThreadState* state) {
  pthread_cleanup_push(sleep_for_ever, nullptr);
  PyEval_RestoreThread(state);
  pthread_cleanup_pop(0);
}

#endif
