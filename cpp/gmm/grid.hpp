// GMM at many shapes.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "gmm/spec.hpp"

namespace midas {

// In both functions `theta` has a column a point: the parameters of each variable with a shape.

// For each point, the first point whose weights equal its own to about 13 decimals.
std::vector<Index> first_with_same_weights(const GmmSpec& spec, const Matrix& theta);

// An entry or a column a point; NaN where the point is singular.
struct GridFits {
  GridFits() = default;
  GridFits(Index points, Index param_count);

  Vector statistic, df;
  Matrix params, errors;
  // The joint statistic's minimum over the parameters, where it lies, and its curvature as errors.
  Vector joint_minimum;
  Matrix joint_params, joint_errors;
};

// With `modified`, the statistics weight the moments by the second step's residuals.
GridFits solve_grid(const GmmSpec& spec, const Matrix& theta, bool modified, bool robust,
                    Index threads);

}  // namespace midas
