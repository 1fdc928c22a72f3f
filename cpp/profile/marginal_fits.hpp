// Many terms, each fitted on its own.
#pragma once

#include <vector>

#include "common/types.hpp"
#include "profile/model.hpp"

namespace midas {

struct MarginalFits {
  Vector coefficients;  // on every column; zero for a term that could not be fitted
  Vector gains;         // by how much each term lowers the sum of squares
};

// Regresses y on each block's columns of x in turn. Anything that the fits share, such as the
// constant, must already be partialled out of both.
MarginalFits fit_marginals(const MatrixView& x, const VectorView& y,
                           const std::vector<Block>& blocks, Index threads);

}  // namespace midas
