// GMM at many shapes.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "gmm/spec.hpp"

namespace midas {

// In both functions `theta` has a column a point: the parameters of each variable with a shape.

// For each point, the first point whose weights equal its own to about 13 decimals.
std::vector<Index> first_with_same_weights(const GmmSpec& spec, const Matrix& theta);

// A column a point; NaN where the point is singular. Its rows are the statistic, its degrees of
// freedom and the minimum of the joint statistic; then a run over the parameters for each of the
// estimates, their errors, the joint statistic's minimiser and the errors that its curvature gives.
// With `modified`, the statistics weight the moments by the second step's residuals.
Matrix solve_grid(const GmmSpec& spec, const Matrix& theta, bool modified, bool robust,
                  Index threads);

}  // namespace midas
