#include "nowcast/ridge.hpp"

namespace midas {

Ridge::Ridge(const Matrix& x)
    : by_columns_(x.cols() <= x.rows()), form_(tridiagonal_form(smaller_cross_products(x))) {
  if (by_columns_) form_.basis = x * form_.basis;
}

// M = B (T + penalty)^-1 B' is summed over the pivots of T + penalty. By columns, M is the hat
// matrix. By rows, it is what that leaves, over the penalty.
RidgeFit Ridge::fit(const Vector& y, double penalty) const {
  const Index rows = y.size();
  checkpoint(3 * form_.basis.size());
  Vector direction = Vector::Zero(rows), applied = direction, diagonal = direction;
  double pivot = 1.0;
  for (Index step = 0; step < form_.diagonal.size(); ++step) {
    const double beside = step ? form_.beside[step - 1] : 0.0, multiplier = beside / pivot;
    pivot = form_.diagonal[step] + penalty - multiplier * beside;
    direction = form_.basis.col(step) - multiplier * direction;
    applied += direction.dot(y) / pivot * direction;
    diagonal += (1.0 / pivot) * direction.cwiseAbs2();
  }
  if (by_columns_) return {y - applied, diagonal};
  return {penalty * applied, 1.0 - penalty * diagonal.array()};
}

}  // namespace midas
