// Ridge regression at many penalties, from one decomposition.
#pragma once

#include "common/dense.hpp"

namespace midas {

struct RidgeFit {
  Vector residuals;  // The coefficients are X' residuals / penalty.
  Vector leverages;  // the diagonal of the hat matrix
};

// Minimises ||y - Xb||^2 + penalty * ||b||^2.
class Ridge {
 public:
  Ridge() = default;
  explicit Ridge(const Matrix& x);

  RidgeFit fit(const Vector& y, double penalty) const;

 private:
  bool by_columns_ = true;
  // Of XX'; or of X'X, with its basis multiplied by X.
  Tridiagonal form_;
};

}  // namespace midas
