#include "nowcast/regression.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "common/components.hpp"
#include "nowcast/elastic_net.hpp"

namespace midas {
namespace {

// Off each aggregation's correlation, so that chance does not displace the usual ones.
constexpr std::array<double, kAggregations> kHandicaps{0.0, 0.03, 0.06, 0.06, 0.06};
constexpr Index kComponents = 3, kRowsAComponent = 10;
// What is left of a column is rounding error below this share of its sum of squares.
constexpr double kNegligible = 1e-20;

// `count` numbers from 10^first to 10^last, in equal ratios.
Vector powers_of_ten(Index count, double first, double last) {
  return Vector::LinSpaced(count, first, last).unaryExpr([](double own) {
    return std::pow(10.0, own);
  });
}

}  // namespace

BridgeRows BridgeRows::take(const std::vector<Index>& rows) const {
  BridgeRows out{y(rows), own_lag(rows), {}, {}};
  for (const Index row : rows) out.seasons.push_back(seasons[row]);
  for (Index kind = 0; kind < kAggregations; ++kind)
    out.aggregates[kind] = aggregates[kind](rows, Eigen::all);
  return out;
}

BridgeRegression::BridgeRegression(const BridgeRows& rows, Controls controls,
                                   std::vector<Index> aggregations)
    : rows_(&rows), aggregations_(std::move(aggregations)) {
  build_controls(controls);
  y_ = without_controls(rows.y);
  if (y_.squaredNorm() > kNegligible * rows.y.squaredNorm()) {
    y_scale_ = y_.norm() / std::sqrt(y_.size());
    y_ /= y_scale_;
  } else {
    y_.setZero();
  }
  choose_aggregations(controls);
  weighted_ = x_ * correlations_.asDiagonal();
  // Where nothing correlates, any penalty will do.
  penalty_unit_ = correlations_.any() ? correlations_.squaredNorm() : 1.0;
  ridge_ = Ridge(weighted_);
  choose_ridge_penalty();
}

void BridgeRegression::build_controls(Controls controls) {
  const std::vector<Index>& seasons = rows_->seasons;
  const Index count = rows_->y.size();
  std::set<Index> distinct{0};
  if (controls.seasons) distinct = std::set<Index>(seasons.begin(), seasons.end());
  controls_.resize(count, static_cast<Index>(distinct.size()));
  Index column = 0;
  for (const Index season : distinct) {
    for (Index row = 0; row < count; ++row)
      controls_(row, column) = !controls.seasons || seasons[row] == season;
    controls_.col(column++).normalize();
  }
  if (!controls.own_lag) return;
  const Vector own = without_controls(rows_->own_lag);
  if (own.squaredNorm() <= kNegligible * rows_->own_lag.squaredNorm()) return;
  own_lag_size_ = own.norm();
  controls_.conservativeResize(count, column + 1);
  controls_.col(column) = own / own_lag_size_;
}

Matrix BridgeRegression::without_controls(const MatrixView& values) const {
  Matrix out = values;
  for (Index j = 0; j < out.cols(); ++j) {
    for (Index i = 0; i < controls_.cols(); ++i)
      out.col(j) -= controls_.col(i).dot(out.col(j)) * controls_.col(i);
  }
  return out;
}

void BridgeRegression::choose_aggregations(Controls controls) {
  const Index count = y_.size(), width = rows_->aggregates[0].cols();
  const bool is_free = aggregations_.empty();
  aggregations_.resize(width);
  x_.setZero(count, width);
  scales_.setZero(width);
  correlations_.setZero(width);
  Vector best = Vector::Constant(width, -kInfinity);
  for (Index kind = 0; kind < kAggregations; ++kind) {
    const bool needs_own_lag = kind == static_cast<Index>(Aggregation::kYearlyChange);
    if (is_free && needs_own_lag && !controls.own_lag) continue;
    const Matrix& given = rows_->aggregates[kind];
    const Matrix left = without_controls(given);
    checkpoint(given.size() * controls_.cols());
    for (Index j = 0; j < width; ++j) {
      const double squares = left.col(j).squaredNorm(), scale = std::sqrt(squares / count);
      if (!is_free && aggregations_[j] != kind) continue;
      if (squares <= kNegligible * given.col(j).squaredNorm()) continue;
      const double correlation = std::abs(left.col(j).dot(y_)) / (count * scale);
      if (correlation - kHandicaps[kind] <= best[j]) continue;
      best[j] = correlation - kHandicaps[kind];
      aggregations_[j] = kind;
      x_.col(j) = left.col(j) / scale;
      scales_[j] = scale;
      correlations_[j] = correlation;
    }
  }
}

void BridgeRegression::choose_ridge_penalty() {
  constexpr double kLeastFreedom = 1e-8, kChargeForFreedom = 0.25;
  const Vector unexplained = 1.0 - controls_.rowwise().squaredNorm().array();
  double least = kInfinity;
  for (const double share : powers_of_ten(15, -2.0, 1.5)) {
    const RidgeFit fit = ridge_.fit(y_, share * penalty_unit_);
    const Vector freedom = (unexplained - fit.leverages).cwiseMax(kLeastFreedom);
    // The row that is left out helped to choose and weigh the columns, which flatters a close fit.
    const double charge = std::exp(kChargeForFreedom * fit.leverages.mean());
    const Vector errors = charge * y_scale_ * fit.residuals.cwiseQuotient(freedom);
    if (errors_.size() && !(errors.squaredNorm() < least)) continue;
    least = errors.squaredNorm();
    errors_ = errors;
    best_ridge_penalty_ = share;
  }
}

double BridgeRegression::best_net_penalty() const {
  return validate_elastic_net(x_, y_, powers_of_ten(14, 0.0, -1.6));
}

Vector BridgeRegression::in_units(const Vector& standardised) const {
  Vector out = Vector::Zero(1 + standardised.size()), left = rows_->y;
  for (Index j = 0; j < standardised.size(); ++j) {
    if (standardised[j] == 0.0 || scales_[j] == 0.0) continue;
    out[1 + j] = standardised[j] * y_scale_ / scales_[j];
    left -= out[1 + j] * rows_->aggregates[aggregations_[j]].col(j);
  }
  if (own_lag_size_ > 0.0) out[0] = controls_.col(controls_.cols() - 1).dot(left) / own_lag_size_;
  return out;
}

Vector BridgeRegression::ridge(double share) const {
  const double penalty = share * penalty_unit_;
  const Vector slopes = weighted_.transpose() * ridge_.fit(y_, penalty).residuals / penalty;
  return in_units(correlations_.cwiseProduct(slopes));
}

Vector BridgeRegression::components() const {
  const Index count = std::clamp<Index>(y_.size() / kRowsAComponent, 1, kComponents);
  return in_units(correlations_.cwiseProduct(regress_on_components(weighted_, y_, count)));
}

Vector BridgeRegression::elastic_net(double penalty) const {
  ElasticNet net(x_, y_);
  return in_units(net.solve(penalty * net.largest_penalty()));
}

}  // namespace midas
