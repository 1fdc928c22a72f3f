// The short-run component of GARCH-MIDAS, which has a mean of one.
#pragma once

#include "common/types.hpp"

namespace midas {

struct ShortRun {
  double alpha = 0.0, beta = 0.0, gamma = 0.0;

  double persistence() const { return alpha + beta + 0.5 * gamma; }
  double response(double residual) const { return alpha + gamma * (residual < 0.0); }
  // `square` is the residual's, over the long-run component.
  double next(double g, double residual, double square) const {
    return (1.0 - persistence() + response(residual) * square) + beta * g;
  }
};

}  // namespace midas
