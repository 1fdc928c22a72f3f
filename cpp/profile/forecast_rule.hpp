// The forecast that coefficients on dated lags give, and its variance.
#pragma once

#include "common/types.hpp"

namespace midas {

// means[0] + (row - means)'coefficients, for a row of raw columns whose first entry, the target's,
// is ignored. This is results/forecast_rule.py, for the loops in the core.
struct ForecastRule {
  Vector coefficients, means;
  // (raw columns, r): how the level, in the first row, and the coefficients can be off.
  Matrix directions;
  Matrix covariance;  // (r, r), along those

  struct Prediction {
    double mean, variance;  // the variance is that of the estimated mean
  };

  Prediction apply(const VectorView& row) const {
    Vector deviations = row - means;
    deviations[0] = 0.0;
    const double mean = means[0] + deviations.dot(coefficients);
    deviations[0] = 1.0;
    const Vector gradient = directions.transpose() * deviations;
    return {mean, gradient.dot(covariance * gradient)};
  }
};

}  // namespace midas
