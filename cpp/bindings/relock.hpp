// Taking Python's lock back.
#pragma once

#include <Python.h>

namespace midas::bindings {

// Once the interpreter is exiting, Python ends any daemon thread that asks for the lock by
// unwinding its stack, which aborts the process on reaching C++. Such a thread sleeps here instead,
// as all do from Python 3.14 on.
void relock(PyThreadState* state);

}  // namespace midas::bindings
