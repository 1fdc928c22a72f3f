// The short-run component of GARCH-MIDAS, which has a mean of one.
#pragma once

#include <cmath>

namespace midas {

// One for a negative residual. Signs cannot be predicted, so a branch would cost more than a day.
inline double is_fall(double residual) { return 0.5 - std::copysign(0.5, residual); }

struct ShortRun {
  double alpha = 0.0, beta = 0.0, gamma = 0.0;

  double persistence() const { return alpha + beta + 0.5 * gamma; }
  double response(double residual) const { return alpha + gamma * is_fall(residual); }
  // `square` is the residual's, over the long-run component.
  double next(double g, double residual, double square) const {
    return (1.0 - persistence() + response(residual) * square) + beta * g;
  }
};

}  // namespace midas
