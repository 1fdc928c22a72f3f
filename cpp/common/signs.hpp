// Random signs that depend on a seed and a draw's number alone, and so not on the threads.
#pragma once

#include <cstdint>

#include "common/types.hpp"

namespace midas {

// The output function of Steele, Lea and Flood's SplitMix64.
constexpr std::uint64_t scramble(std::uint64_t x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

// Fills `out` with -1 and 1, each as likely as the other.
inline void draw_signs(std::uint64_t seed, Index draw, Eigen::Ref<Vector> out) {
  constexpr std::uint64_t kStep = 0x9e3779b97f4a7c15;
  std::uint64_t state = scramble(scramble(seed + kStep) + kStep * static_cast<std::uint64_t>(draw));
  std::uint64_t bits = 0;
  for (Index i = 0; i < out.size(); ++i, bits >>= 1) {
    if (i % 64 == 0) bits = scramble(state += kStep);
    out[i] = 1.0 - 2.0 * static_cast<double>(static_cast<int>(bits & 1));
  }
}

}  // namespace midas
