// Random signs that depend on a seed and a draw's number alone, and so not on the threads.
#pragma once

#include <cstdint>
#include <type_traits>

#include "common/types.hpp"

namespace midas {

// The output function of Steele, Lea and Flood's SplitMix64.
constexpr std::uint64_t scramble(std::uint64_t x) {
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

// Fills `out` with -1 and 1, each as likely as the other.
template <typename Signs>
void draw_signs(std::uint64_t seed, Index draw, Signs&& out) {
  using Patterns = Eigen::Matrix<typename std::decay_t<Signs>::Scalar, 8, 256>;
  constexpr std::uint64_t kStep = 0x9e3779b97f4a7c15;
  std::uint64_t state = scramble(scramble(seed + kStep) + kStep * static_cast<std::uint64_t>(draw));
  static const Patterns kPatterns =
      Patterns::NullaryExpr([](Index bit, Index byte) { return (byte >> bit) & 1 ? -1.0F : 1.0F; });
  std::uint64_t bits = 0;
  for (Index i = 0; i < out.size(); i += 8, bits >>= 8) {
    if (i % 64 == 0) bits = scramble(state += kStep);
    const auto pattern = kPatterns.col(bits & 255);
    if (i + 8 <= out.size()) {
      out.template segment<8>(i) = pattern;
    } else {
      out.tail(out.size() - i) = pattern.head(out.size() - i);
    }
  }
}

}  // namespace midas
