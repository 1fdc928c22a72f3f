#include "common/components.hpp"

#include <cmath>
#include <stdexcept>

namespace midas {
namespace {

// As shares of the largest eigenvalue: the residual of a converged pair, and a null eigenvalue.
constexpr double kSettled = 1e-13, kNull = 1e-14;
constexpr Index kStepsACheck = 6;

// Of length one, and with no pattern that real data could be orthogonal to.
Vector irregular_vector(Index size) {
  const Vector places = Vector::LinSpaced(size, 1.0, static_cast<double>(size));
  return places.unaryExpr([](double place) { return std::sin(place * place); }).normalized();
}

}  // namespace

// The Lanczos iteration on XX', with every new vector made orthogonal to all the earlier ones.
Spectrum leading_components(const MatrixView& x, Index count) {
  const Index most = std::min(x.rows(), x.cols() + 1);
  const double total = x.squaredNorm();
  if (count < 1 || !(total > 0.0)) return {Vector(), Matrix(x.rows(), 0)};
  Matrix basis(x.rows(), most), projected = Matrix::Zero(most, most);
  basis.col(0) = irregular_vector(x.rows());
  Vector next(x.rows()), scores(x.cols());
  for (Index size = 1;; ++size) {
    checkpoint(4 * x.size());
    const auto known = basis.leftCols(size);
    scores.noalias() = x.transpose() * basis.col(size - 1);
    next.noalias() = x * scores;
    projected(size - 1, size - 1) = scores.squaredNorm();
    for (int pass = 0; pass < 2; ++pass) next -= known * (known.transpose() * next);
    const double length = next.norm();
    const bool is_complete = size == most || !(length > 0.1 * kNull * total);
    if (is_complete || (size > 2 * count && size % kStepsACheck == 0)) {
      const Spectrum ritz = spectrum_of(projected.topLeftCorner(size, size));
      const double largest = ritz.values[size - 1];
      const Index found = std::min(count, (ritz.values.array() > kNull * largest).count());
      const double residual = length * ritz.vectors.row(size - 1).tail(found).norm();
      if (is_complete || residual < kSettled * largest)
        return {ritz.values.tail(found), known * ritz.vectors.rightCols(found)};
    }
    projected(size, size - 1) = projected(size - 1, size) = length;
    basis.col(size) = next / length;
  }
}

Vector regress_on_components(const MatrixView& x, const VectorView& y, Index count) {
  if (y.size() != x.rows()) throw std::invalid_argument("X and y do not match");
  const Spectrum leading = leading_components(x, count);
  const Vector slopes = (leading.vectors.transpose() * y).cwiseQuotient(leading.values);
  return x.transpose() * (leading.vectors * slopes);
}

}  // namespace midas
