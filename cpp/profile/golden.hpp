// Golden-section search.
#pragma once

namespace midas {

constexpr double kGoldenShare = 0.3819660112501051;  // (3 - sqrt(5)) / 2
constexpr int kKaurIterations = 50;

// Narrows [lower, upper] around a local maximum `iterations` times and returns the midpoint.
template <typename Function>
double golden_section(Function f, double lower, double upper, int iterations) {
  double left = lower + kGoldenShare * (upper - lower);
  double right = upper - kGoldenShare * (upper - lower);
  double left_value = f(left), right_value = f(right);
  for (int iteration = 0; iteration < iterations; ++iteration) {
    if (left_value > right_value) {
      upper = right;
      right = left;
      right_value = left_value;
      left = lower + kGoldenShare * (upper - lower);
      left_value = f(left);
    } else {
      lower = left;
      left = right;
      left_value = right_value;
      right = upper - kGoldenShare * (upper - lower);
      right_value = f(right);
    }
  }
  return 0.5 * (lower + upper);
}

}  // namespace midas
