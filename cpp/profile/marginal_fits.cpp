#include "profile/marginal_fits.hpp"

#include <stdexcept>

#include "common/parallel.hpp"
#include "profile/estimator.hpp"

namespace midas {

MarginalFits fit_marginals(const MatrixView& x, const VectorView& y,
                           const std::vector<Block>& blocks, Index threads) {
  for (const Block& block : blocks) {
    if (y.size() != x.rows() || block.column < 0 || block.lags > x.cols() - block.column)
      throw std::invalid_argument("a block is outside the table");
  }
  const auto count = static_cast<Index>(blocks.size());
  MarginalFits out{Vector::Zero(x.cols()), Vector::Zero(count)};
  const auto fit = [&](Index item) {
    const Index first = blocks[item].column, lags = blocks[item].lags;
    Model model{{blocks[item]}};
    model.blocks[0].column = 1;
    model.check(1 + lags);
    Moments moments{static_cast<double>(x.rows()), Matrix(1 + lags, 1 + lags),
                    Vector::Zero(1 + lags), Vector()};
    const auto column = [&](Index j) {
      return Vector::Map(j ? x.col(first + j - 1).data() : y.data(), y.size());
    };
    for (Index j = 0; j <= lags; ++j) {
      checkpoint(j * x.rows());
      for (Index i = 0; i <= j; ++i)
        moments.products(i, j) = moments.products(j, i) = column(i).dot(column(j));
    }
    moments.rounding = kRelativeRounding * moments.products.diagonal();
    Estimator estimator(model);
    const Estimate& estimate = estimator.solve(moments, Settings());
    if (estimate.status != Status::kFitted) return;
    Vector coefficients = Vector::Zero(1 + lags);
    estimator.profile().expand(estimate.weights, estimate.coefficients, coefficients);
    out.coefficients.segment(first, lags) = coefficients.tail(lags);
    out.gains[item] = coefficients.dot(moments.products.col(0));
  };
  parallel_for(count, threads, [&] { return fit; });
  return out;
}

}  // namespace midas
