// Living with the interpreter: its lock, its signals and its exit.
#pragma once

#include <pybind11/pybind11.h>

namespace midas::bindings {

// Releases Python's lock while it lives. Once the interpreter is exiting, Python ends any daemon
// thread that asks for the lock by unwinding its stack, which aborts the process from within a
// destructor. Such a thread sleeps here instead, as all do from Python 3.14 on.
class Unlocked {
 public:
  Unlocked() : state_(PyEval_SaveThread()) {}
  Unlocked(const Unlocked&) = delete;
  ~Unlocked();

 private:
  PyThreadState* state_;
};

// Makes the core's checkpoints run Python's signal handlers, so that Ctrl-C stops it.
void listen_for_signals();

}  // namespace midas::bindings
