#include "bindings/interpreter.hpp"

#include "common/interrupt.hpp"

namespace midas::bindings {
namespace {

namespace py = pybind11;

unsigned long main_thread;

// Python runs signal handlers on its main thread alone.
void poll_signals() {
  if (PyThread_get_thread_ident() != main_thread) return;
  const py::gil_scoped_acquire locked;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

}  // namespace

void listen_for_signals() {
  main_thread =
      py::module_::import("threading").attr("main_thread")().attr("ident").cast<unsigned long>();
  interrupt_poll = poll_signals;
  // In a child, the thread that forked becomes the main one.
  const py::module_ os = py::module_::import("os");
  if (!py::hasattr(os, "register_at_fork")) return;
  const py::cpp_function adopt([] { main_thread = PyThread_get_thread_ident(); });
  os.attr("register_at_fork")(py::arg("after_in_child") = adopt);
}

}  // namespace midas::bindings
