// Living with the interpreter: its lock, its signals and its exit.
#pragma once

#include <pybind11/pybind11.h>

#include "bindings/relock.hpp"

namespace midas::bindings {

// Releases Python's lock while it lives. Unlike pybind11's guard, it is safe at exit.
class Unlocked {
 public:
  Unlocked() : state_(PyEval_SaveThread()) {}
  Unlocked(const Unlocked&) = delete;
  ~Unlocked() { relock(state_); }

 private:
  PyThreadState* state_;
};

// Makes the core's checkpoints run Python's signal handlers, so that Ctrl-C stops it.
void listen_for_signals();

}  // namespace midas::bindings
