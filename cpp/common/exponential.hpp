// The exponential of a register, for the weights of a search.
#pragma once

#include <cstdint>
#include <cstring>

#include "common/types.hpp"

namespace midas {

// For x from -700 to 0, to about one unit in the last place. Eigen's serves every x, for which it
// divides and scales in several steps, and takes twice as long.
inline Pack exp_of_negative(const Pack& x) {
  // Adding this rounds to a whole number n, and leaves n + 1023 in the lowest bits.
  constexpr double kRounder = 0x1.8p52 + 1023.0, kLog2E = 1.4426950408889634;
  constexpr double kLn2High = 0x1.62e42fee00000p-1, kLn2Low = 0x1.a39ef35793c76p-33;
  const Pack rounded = x * kLog2E + kRounder, n = rounded - kRounder;
  const Pack r = (x - n * kLn2High) - n * kLn2Low, r2 = r * r, r4 = r2 * r2;
  // Taylor's series to the 13th power, in an order whose products can overlap.
  const auto pair = [&r](double factorial, double next) -> Pack {
    return 1.0 / factorial + r * (1.0 / (factorial * next));
  };
  const Pack low = pair(2, 3) + r2 * pair(24, 5), middle = pair(720, 7) + r2 * pair(40320, 9),
             high = pair(3628800, 11) + r2 * pair(479001600, 13);
  std::uint64_t bits[kPackSize];
  std::memcpy(bits, rounded.data(), sizeof bits);
  for (std::uint64_t& each : bits) each <<= 52;
  Pack power;
  std::memcpy(power.data(), bits, sizeof bits);
  return power * (1.0 + (r + r2 * (low + r4 * (middle + r4 * high))));
}

}  // namespace midas
