#include "inference/error_filter.hpp"

#include <algorithm>
#include <cmath>

#include "common/interrupt.hpp"

namespace midas {
namespace {

constexpr Index kRowsPerLag = 8;
constexpr Index kMostLags = 100;
// Orders are tried until so many in a row have failed to lower BIC. Four reach a seasonal lag.
constexpr Index kPatience = 4;

}  // namespace

void ErrorFilter::fit(const VectorView& residuals, Index overlap) {
  const Index rows = residuals.size(), most = std::min(rows / kRowsPerLag, kMostLags);
  // A moving average needs an autoregression that is longer than itself.
  const Index fewest = std::min(overlap > 0 ? 2 * overlap + 1 : 0, most);
  const double penalty = std::exp(std::log(static_cast<double>(rows)) / rows);
  order_ = 0;
  forward_ = backward_ = residuals;
  next_.resize(rows);
  trial_.resize(most);
  previous_.resize(most);
  coefficients_.resize(most);
  double relative_bic = 1.0;  // exp(BIC / n), over that of the best order so far
  for (Index order = 1; order <= std::min(most, order_ + kPatience); ++order) {
    checkpoint(5 * rows);
    const auto ahead = forward_.segment(1, rows - order);
    auto behind = backward_.head(rows - order);
    const double reflection =
        2.0 * ahead.dot(behind) / (ahead.squaredNorm() + behind.squaredNorm());
    if (!(std::abs(reflection) < 1.0)) return;
    next_.head(rows - order) = ahead - reflection * behind;
    behind -= reflection * ahead;
    forward_.swap(next_);
    previous_.head(order - 1) = trial_.head(order - 1).reverse();
    trial_.head(order - 1) -= reflection * previous_.head(order - 1);
    trial_[order - 1] = reflection;
    relative_bic *= (1.0 - reflection * reflection) * penalty;
    if (order > fewest && relative_bic >= 1.0) continue;
    relative_bic = 1.0;
    order_ = order;
    coefficients_.head(order) = trial_.head(order);
  }
}

void ErrorFilter::whiten(Eigen::Ref<Vector> values) const {
  for (Index t = values.size() - 1; t > 0 && order_ > 0; --t) {
    for (Index j = 0; j < std::min(order_, t); ++j)
      values[t] -= coefficients_[j] * values[t - 1 - j];
  }
}

void ErrorFilter::colour(Eigen::Ref<Vector> values) const {
  for (Index t = 1; t < values.size() && order_ > 0; ++t) {
    for (Index j = std::min(order_, t); j > 0; --j)
      values[t] += coefficients_[j - 1] * values[t - j];
  }
}

void ErrorFilter::colour_backwards(Eigen::Ref<Vector> values) const {
  if (order_ == 0) return;
  checkpoint(values.size() * order_);
  values.reverseInPlace();
  colour(values);
  values.reverseInPlace();
}

}  // namespace midas
