#include "gmm/step.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupt.hpp"

namespace midas {
namespace {

// The shares of its own sum of squares below which a moment, or a regressor, adds nothing.
constexpr double kRedundantMoment = 1e-11;
constexpr double kRedundantRegressor = 1e-15;

// Takes the earlier columns of a Cholesky factor out of some registers of column j.
template <int Packs>
void eliminate(double* first, Index stride, const double* row, Index j) {
  Pack sums[Packs];
  for (int i = 0; i < Packs; ++i) sums[i] = Pack::Map(first + j * stride + i * kPackSize);
  for (Index p = 0; p < j; ++p) {
    const double factor = row[p * stride];
    for (int i = 0; i < Packs; ++i)
      sums[i] -= factor * Pack::Map(first + p * stride + i * kPackSize);
  }
  for (int i = 0; i < Packs; ++i) Pack::Map(first + j * stride + i * kPackSize) = sums[i];
}

constexpr decltype(&eliminate<1>) kEliminate[] = {eliminate<1>, eliminate<2>, eliminate<3>,
                                                  eliminate<4>, eliminate<5>, eliminate<6>};

}  // namespace

// Eigen's factorisations either stop at a zero pivot or reorder the moments by size.
void GmmStep::factor(const Matrix& s, const Matrix& cross, Index highest_rank) {
  const Index size = s.rows(), stride = round_up(size + cross.cols(), kPackSize);
  factor_.setZero(stride, size);
  factor_.topRows(size) = s;
  factor_.middleRows(size, cross.cols()) = cross.transpose();
  inverse_roots_.resize(size);
  rank_ = 0;
  for (Index j = 0; j < size; ++j) {
    const Index top = j / kPackSize * kPackSize;
    checkpoint(j * (stride - top));
    // From the bottom up, so that row j is read before its own register is rewritten.
    for (Index end = stride; end > top;) {
      const Index packs = std::min<Index>(std::size(kEliminate), (end - top) / kPackSize);
      end -= packs * kPackSize;
      kEliminate[packs - 1](&factor_(end, 0), stride, &factor_(j, 0), j);
    }
    const double pivot = factor_(j, j);
    const bool adds = rank_ < highest_rank && pivot > kRedundantMoment * s(j, j) && pivot > 0.0;
    const double scale = inverse_roots_[j] = adds ? 1.0 / std::sqrt(pivot) : 0.0;
    rank_ += adds;
    for (Index i = top; i < stride; i += kPackSize) Pack::Map(&factor_(i, j)) *= scale;
  }
}

void GmmStep::restrict(const GmmSpec& spec, Index columns) {
  if (!spec.curves.empty()) curves_ = std::make_unique<CurveFit>(spec, columns);
}

void GmmStep::weigh(const Matrix& s, const Matrix& cross, Index highest_rank) {
  factor(s, cross, highest_rank);
  basis_ = factor_.middleRows(s.rows(), cross.cols()).transpose();
  orthogonalised_ = false;
}

bool GmmStep::solve(const Matrix& s, const Matrix& cross, Index highest_rank) {
  weigh(s, cross, highest_rank);
  if (curves_) {
    culprit_ = curves_->solve(basis_, rank_, params_, inverse_);
    if (culprit_ < 0) criterion_ = criterion_at(params_);
    return culprit_ < 0;
  }
  orthogonalised_ = true;
  const Index count = cross.cols() - 1;
  triangle_.setZero(count, count + 1);
  inverse_triangle_.setZero(count, count);
  // Gram-Schmidt, since the normal equations would square the condition number once more.
  for (Index j = 0; j <= count; ++j) {
    auto column = basis_.col(j);
    const double own = column.squaredNorm();
    for (Index i = 0; i < j; ++i) {
      triangle_(i, j) = basis_.col(i).dot(column);
      column -= triangle_(i, j) * basis_.col(i);
    }
    criterion_ = column.squaredNorm();
    if (j == count) break;
    if (j >= rank_ || !(criterion_ > kRedundantRegressor * own)) {
      culprit_ = j;
      return false;
    }
    triangle_(j, j) = std::sqrt(criterion_);
    const double scale = inverse_triangle_(j, j) = 1.0 / triangle_(j, j);
    column *= scale;
    for (Index i = 0; i < j; ++i) {
      inverse_triangle_.col(j).head(i + 1) -=
          scale * triangle_(i, j) * inverse_triangle_.col(i).head(i + 1);
    }
  }
  params_ = inverse_triangle_.lazyProduct(triangle_.col(count));
  inverse_ = inverse_triangle_.lazyProduct(inverse_triangle_.transpose());
  return true;
}

double GmmStep::criterion_at(const Vector& params) const {
  if (!orthogonalised_)
    return (basis_.rightCols<1>() - basis_.leftCols(params.size()) * params).squaredNorm();
  double total = criterion_;
  for (Index i = 0; i < params.size(); ++i) {
    total += std::pow(triangle_.row(i).head(params.size()).dot(params - params_), 2);
  }
  return total;
}

void GmmStep::project(Matrix& out) const {
  const Index size = basis_.rows(), count = params_.size();
  out.resize(size, count + 1);
  out.col(count) = basis_.col(count);
  if (orthogonalised_) {
    out.leftCols(count) = basis_.leftCols(count).lazyProduct(inverse_triangle_.transpose());
  } else {
    out.leftCols(count).noalias() = basis_.leftCols(count) * inverse_;
    out.col(count).noalias() -= basis_.leftCols(count) * params_;
  }
  for (Index j = size - 1; j >= 0; --j) {
    const auto below = factor_.col(j).segment(j + 1, size - j - 1);
    for (Index c = 0; c <= count; ++c) {
      out(j, c) = (out(j, c) - below.dot(out.col(c).tail(size - j - 1))) * inverse_roots_[j];
    }
  }
}

}  // namespace midas
