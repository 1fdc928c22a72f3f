#include "gmm/serial_correlation.hpp"

#include <cmath>

namespace midas {
namespace {

// Calls visit(parameter, period, values) with the first differences of each regressor's column.
// `mask` has the rows that can be differenced.
template <typename Visit>
void for_each_difference(const GmmSample& sample, const Matrix& mask, Visit visit) {
  Index param = sample.spec().constant;
  for (Index period : sample.dummies()) {
    visit(param, period, mask.col(period));
    if (period + 1 < sample.periods()) visit(param, period + 1, -mask.col(period + 1));
    ++param;
  }
  for (const auto& [variable, lag] : sample.spec().regressors) {
    const Matrix& x = sample.values(variable);
    for (Index t = lag + 1; t < sample.periods(); ++t) {
      visit(param, t, mask.col(t).cwiseProduct(x.col(t - lag) - x.col(t - lag - 1)));
    }
    ++param;
  }
}

}  // namespace

std::vector<double> serial_correlations(const GmmBlocks& blocks, const GmmStep& step,
                                        const Matrix& residuals, const Matrix& covariance,
                                        const std::vector<Index>& orders) {
  const GmmSample& sample = blocks.sample();
  const Index periods = sample.periods(), count = blocks.param_count();
  Matrix mask = Matrix::Zero(sample.padded(), periods), errors = mask, projected;
  for (Index t = 1; t < periods; ++t) {
    mask.col(t) = sample.usable().col(t).cwiseProduct(sample.usable().col(t - 1));
    errors.col(t) = mask.col(t).cwiseProduct(sample.values(0).col(t) - sample.values(0).col(t - 1));
  }
  for_each_difference(sample, mask, [&](Index param, Index t, const auto& values) {
    errors.col(t) -= step.params()[param] * values;
  });
  step.project(projected);

  std::vector<double> statistics;
  for (Index order : orders) {
    Vector products = Vector::Zero(sample.padded()), slopes = Vector::Zero(count), weighted;
    for (Index t = order; t < periods; ++t)
      products += errors.col(t).cwiseProduct(errors.col(t - order));
    for_each_difference(sample, mask, [&](Index param, Index t, const auto& values) {
      if (t >= order) slopes[param] += errors.col(t - order).dot(values);
    });
    Vector moments = Vector::Zero(blocks.instrument_count());
    for (Index e = 0; e < residuals.cols(); ++e) {
      const GmmBlocks::Entries& z = blocks.blocks()[e].instruments;
      weighted = products.cwiseProduct(residuals.col(e));
      for (Index j = 0; j < z.size(); ++j) {
        moments[z.columns[j]] += Vector::Map(z.values[j], weighted.size()).dot(weighted);
      }
    }
    const double variance = products.squaredNorm() -
                            2.0 * moments.dot(projected.leftCols(count) * slopes) +
                            slopes.dot(covariance * slopes);
    statistics.push_back(variance > 0.0 && products.any() ? products.sum() / std::sqrt(variance)
                                                          : kNaN);
  }
  return statistics;
}

}  // namespace midas
