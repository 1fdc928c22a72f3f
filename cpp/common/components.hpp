// The first few principal components of a table, without the cost of all the others.
#pragma once

#include "common/dense.hpp"

namespace midas {

// The leading left singular vectors of `x` and its squared singular values, in rising order. There
// are fewer than `count` if its rank is lower.
Spectrum leading_components(const MatrixView& x, Index count);

// The coefficients on the columns of `x` that least squares on those components implies.
Vector regress_on_components(const MatrixView& x, const VectorView& y, Index count);

}  // namespace midas
