#include "gmm/serial_correlation.hpp"

#include <cmath>

#include "common/dots.hpp"

namespace midas {
namespace {

// Calls visit(parameter, period, values) with the first differences of each regressor's column,
// for the entities from `begin` on. `mask` has those entities' rows that can be differenced.
template <typename Visit>
void for_each_difference(const GmmSample& sample, Index begin, const Matrix& mask, Visit visit) {
  Index param = sample.spec().options.constant;
  for (Index period : sample.dummies()) {
    visit(param, period, mask.col(period));
    if (period + 1 < sample.periods()) visit(param, period + 1, -mask.col(period + 1));
    ++param;
  }
  for (const GmmSpec::Regressor& regressor : sample.spec().regressors) {
    const auto x = sample.values(regressor.variable).middleRows(begin, mask.rows());
    for (Index t = regressor.lag + 1; t < sample.periods(); ++t) {
      visit(param, t,
            mask.col(t).cwiseProduct(x.col(t - regressor.lag) - x.col(t - regressor.lag - 1)));
    }
    ++param;
  }
}

// With w the lagged differenced residuals: sums over entities of w'e, its square, w'X, and
// w'e times the entity's moments.
struct Sums {
  double products, squares;
  Vector slopes, moments;
};

}  // namespace

std::vector<double> serial_correlations(const GmmBlocks& blocks, const GmmStep& step,
                                        const Matrix& residuals, const Matrix& covariance,
                                        const std::vector<Index>& orders) {
  const GmmSample& sample = blocks.sample();
  const Index periods = sample.periods(), count = blocks.param_count();
  std::vector<Sums> sums(orders.size(),
                         {0.0, 0.0, Vector::Zero(count), Vector::Zero(blocks.instrument_count())});
  Matrix mask, errors;
  Vector products, weighted;
  const Index block = sample.block_of(kDotBlock);
  for (Index begin = 0; begin < sample.padded(); begin += block) {
    const Index rows = std::min(block, sample.padded() - begin);
    const auto usable = sample.usable().middleRows(begin, rows),
               y = sample.values(0).middleRows(begin, rows);
    errors = mask.setZero(rows, periods);
    for (Index t = 1; t < periods; ++t) {
      mask.col(t) = usable.col(t).cwiseProduct(usable.col(t - 1));
      errors.col(t) = mask.col(t).cwiseProduct(y.col(t) - y.col(t - 1));
    }
    for_each_difference(sample, begin, mask, [&](Index param, Index t, const auto& values) {
      errors.col(t) -= step.params()[param] * values;
    });
    for (std::size_t i = 0; i < orders.size(); ++i) {
      products.setZero(rows);
      for (Index t = orders[i]; t < periods; ++t)
        products += errors.col(t).cwiseProduct(errors.col(t - orders[i]));
      sums[i].products += products.sum();
      weighted = products;
      sample.pool(products);
      sums[i].squares += products.dot(weighted);
      for_each_difference(sample, begin, mask, [&](Index param, Index t, const auto& values) {
        if (t >= orders[i]) sums[i].slopes[param] += errors.col(t - orders[i]).dot(values);
      });
      for (Index e = 0; e < residuals.cols(); ++e) {
        const GmmBlocks::Entries& z = blocks.blocks()[e].instruments;
        weighted = products.cwiseProduct(residuals.col(e).segment(begin, rows));
        for (Index j = 0; j < z.size(); ++j) {
          sums[i].moments[z.columns[j]] += Vector::Map(z.values[j] + begin, rows).dot(weighted);
        }
      }
    }
  }

  Matrix projected;
  step.project(projected);
  std::vector<double> statistics;
  for (const Sums& own : sums) {
    const double variance = own.squares -
                            2.0 * own.moments.dot(projected.leftCols(count) * own.slopes) +
                            own.slopes.dot(covariance * own.slopes);
    statistics.push_back(variance > 0.0 && own.squares > 0.0 ? own.products / std::sqrt(variance)
                                                             : kNaN);
  }
  return statistics;
}

}  // namespace midas
