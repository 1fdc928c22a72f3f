// What this processor can run.
#pragma once

namespace midas {

// Whether it has every instruction of x86-64-v3, and the system saves the wide registers.
bool processor_has_v3();

}  // namespace midas
