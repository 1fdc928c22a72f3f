// The target on one aggregate of each indicator, by ridge, components and the elastic net.
#pragma once

#include <array>
#include <vector>

#include "common/types.hpp"
#include "nowcast/aggregation.hpp"
#include "nowcast/ridge.hpp"

namespace midas {

// Each matrix is (rows, indicators), with zeros where the aggregation is not on offer.
using Aggregates = std::array<Matrix, kAggregations>;

struct BridgeRows {
  Vector y, own_lag;
  std::vector<Index> seasons;  // of each row
  Aggregates aggregates;

  BridgeRows take(const std::vector<Index>& rows) const;
};

// What is fitted without a penalty, beside a constant.
struct Controls {
  bool own_lag = false, seasons = false;
};

class BridgeRegression {
 public:
  // `rows` must outlive it. Without `aggregations`, each indicator gets the one that best
  // correlates with what the controls leave of the target.
  BridgeRegression(const BridgeRows& rows, Controls controls, std::vector<Index> aggregations = {});

  const std::vector<Index>& aggregations() const { return aggregations_; }
  // As shares: of the rows' mean squared length, and of the penalty that keeps all at zero.
  double best_ridge_penalty() const { return best_ridge_penalty_; }
  double best_net_penalty() const;
  // Each row's error under the best ridge penalty, when that row is left out, with the charge
  // for the fit's freedom.
  const Vector& errors() const { return errors_; }

  // Each gives the coefficient of the own lag, and then those of the aggregates.
  Vector ridge(double share) const;
  Vector components() const;
  Vector elastic_net(double penalty) const;

 private:
  void build_controls(Controls controls);
  Matrix without_controls(const MatrixView& values) const;
  void choose_aggregations(Controls controls);
  void choose_ridge_penalty();
  Vector in_units(const Vector& standardised) const;

  const BridgeRows* rows_;
  std::vector<Index> aggregations_;
  Matrix controls_;            // orthonormal, with the own lag last
  double own_lag_size_ = 0.0;  // its length, after the others
  // What the controls leave, with a variance of one, and the standard deviations before that.
  Vector y_, scales_;
  Matrix x_;
  double y_scale_ = 0.0;
  Vector correlations_;
  Matrix weighted_;  // x, with each column multiplied by its correlation
  double penalty_unit_ = 0.0;
  Ridge ridge_;
  double best_ridge_penalty_ = 1.0;
  Vector errors_;
};

}  // namespace midas
