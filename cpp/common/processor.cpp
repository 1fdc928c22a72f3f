#include "common/processor.hpp"

#if defined(__x86_64__) || defined(_M_X64)

#include <initializer_list>

#ifdef _MSC_VER
#include <intrin.h>
#else
#include <cpuid.h>
#endif

namespace midas {
namespace {

struct Leaf {
  unsigned eax, ebx, ecx, edx;
};

#ifdef _MSC_VER
Leaf read_leaf(unsigned number) {
  int words[4];
  __cpuidex(words, static_cast<int>(number), 0);
  const auto word = [&words](int i) { return static_cast<unsigned>(words[i]); };
  return {word(0), word(1), word(2), word(3)};
}

unsigned saved_registers() { return static_cast<unsigned>(_xgetbv(0)); }
#else
Leaf read_leaf(unsigned number) {
  Leaf leaf;
  __cpuid_count(number, 0, leaf.eax, leaf.ebx, leaf.ecx, leaf.edx);
  return leaf;
}

unsigned saved_registers() {
  unsigned low, high;
  __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return low;
}
#endif

bool has_bits(unsigned word, std::initializer_list<int> bits) {
  for (int bit : bits) {
    if (!(word >> bit & 1)) return false;
  }
  return true;
}

}  // namespace

// Each bit is read, as a virtual machine can hide any of them. Without LZCNT its opcode still
// runs, as BSR, and gives another number.
bool processor_has_v3() {
  constexpr int kFma = 12, kMovbe = 22, kPopcnt = 23, kOsXsave = 27, kAvx = 28, kF16c = 29;
  constexpr int kBmi1 = 3, kAvx2 = 5, kBmi2 = 8, kLzcnt = 5, kSseState = 1, kAvxState = 2;
  constexpr unsigned kExtended = 0x80000000;
  return read_leaf(0).eax >= 7 && read_leaf(kExtended).eax > kExtended &&
         has_bits(read_leaf(1).ecx, {kFma, kMovbe, kPopcnt, kOsXsave, kAvx, kF16c}) &&
         has_bits(read_leaf(7).ebx, {kBmi1, kAvx2, kBmi2}) &&
         has_bits(read_leaf(kExtended + 1).ecx, {kLzcnt}) &&
         has_bits(saved_registers(), {kSseState, kAvxState});
}

}  // namespace midas

#else

bool midas::processor_has_v3() { return false; }

#endif
