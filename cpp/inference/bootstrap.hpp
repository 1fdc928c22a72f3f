// The wild bootstrap of a time-series fit.
#pragma once

#include <cstdint>
#include <vector>

#include "common/types.hpp"
#include "profile/fitter.hpp"

namespace midas {

struct BootstrapPlan {
  Index draws = 0;
  std::uint64_t seed = 0;
  Vector scales;  // of each row's residual, to undo what the fit took from it
  Index threads = 1;
};

// A column a draw; NaN where the refit failed.
struct BootstrapDraws {
  Matrix params, errors;
  Matrix lag_coefficients, lag_errors;  // on the raw columns
  Vector levels;                        // the fitted value at the sample's own means, less its mean
  Matrix shape_statistics;              // of ShapeTest, at the sample's estimates
};

// Each draw gives the residuals' innovations random signs, builds a target from them and refits it,
// search and all. Own lags are rebuilt with the target where its errors are unpredictable from
// them, and are otherwise kept. Under measurement error the signs multiply each row's whole score.
// The design's first window must hold the target alone. Results do not depend on the threads.
BootstrapDraws bootstrap(const Design& design, const std::vector<VectorView>& series,
                         const Settings& settings, const BootstrapPlan& plan);

// The values that ShapeTest accepts, at each shape parameter's critical value.
struct ShapeIntervals {
  Matrix ends;              // (shape parameters, 2)
  Matrix lag_coefficients;  // (ends, raw columns); NaN at a pole
};

ShapeIntervals shape_intervals(const Design& design, const double* const* series,
                               const Settings& settings, const Vector& criticals);

}  // namespace midas
