#include "panel/error_moments.hpp"

#include <cstdlib>

#include "profile/errors.hpp"

namespace midas {

Matrix ErrorMoments::diagonals(const Vector& autocovariances, Index lags) const {
  const auto at = [&](Index lag) {
    return lag < autocovariances.size() ? autocovariances[lag] : 0.0;
  };
  Matrix out(lags, by_entity.rows());
  for (Index j = 0; j < out.cols(); ++j) {
    const Index distance = distances[j];
    for (Index k = 0; k < lags; ++k) {
      out(k, j) = at(std::abs(k - distance)) + (distance > 0 ? at(k + distance) : 0.0);
    }
  }
  return out;
}

Matrix ErrorMoments::shifted(const Vector& autocovariances, const VectorView& v) const {
  const Matrix columns = diagonals(autocovariances, v.size());
  Matrix out = Matrix::Zero(v.size(), columns.cols());
  for (Index j = 0; j < out.cols(); ++j) add_toeplitz_product(columns.col(j), v, out.col(j));
  return out;
}

Vector ErrorMoments::total(const Vector& autocovariances, Index lags) const {
  const Vector weights = by_entity.rowwise().sum();
  return diagonals(autocovariances, lags) * weights;
}

}  // namespace midas
