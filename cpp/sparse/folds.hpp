// Paths on a sample and on its folds.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "sparse/penalty.hpp"

namespace midas {

// The rows [begin, end) are predicted by a fit that leaves out [first_unused, end_unused).
struct Fold {
  Index begin = 0, end = 0, first_unused = 0, end_unused = 0;
};

struct PathSettings {
  bool standardise = true;  // each fit centres y, and centres and scales X, on its own rows
  double tolerance = 1e-10;
  Index threads = 1;
};

// A column a penalty.
struct Paths {
  Matrix coefficients;  // of the fit on all rows, in the units of X
  Matrix predictions;   // of each row, by the fit that left it out; NaN without one
  bool converged = true;
};

// The smallest penalty at which the standardised fit on all rows is zero.
double largest_penalty(const MatrixView& x, const VectorView& y, const GroupPenalty& groups);

// `penalties` are positive, and best in falling order. Results do not depend on the threads.
Paths fit_paths(const MatrixView& x, const VectorView& y, const GroupPenalty& groups,
                const Vector& penalties, const std::vector<Fold>& folds,
                const PathSettings& settings);

}  // namespace midas
