// The joint search over rho and the terms' shapes, on one moment matrix.
//
// The log-determinant does not depend on the shapes. So the search takes turns: the shared global
// search finds the shapes, given rho and the ratio of each term's two slopes; then rho and all
// slopes follow, given the shapes. Neither turn lowers the likelihood.
#pragma once

#include <optional>
#include <vector>

#include "common/status.hpp"
#include "profile/estimator.hpp"
#include "spatial/likelihoods.hpp"

namespace midas {

class SpatialShapeSearch final : public Concentrated {
 public:
  struct Trial {
    double likelihood = kNaN;
    double rho = 0.0;
    // For each block with a spatial lag, a column: the slopes of the two, as a unit vector.
    Eigen::Matrix2Xd mixes;
    Vector theta, weights;  // of all free shapes, end to end
    Doubts doubts = 0;
    std::vector<Doubts> block_doubts;
  };

  // The raw columns of `moments` are y, Wy and those of the model's blocks. A free shape may also
  // weigh a spatial lag, whose first raw column `lagged` gives for each block, or else -1. With
  // `filters`, I - rho W acts on every column, and their spatial lags follow in the same order.
  SpatialShapeSearch(Matrix moments, double rows, Model model, std::vector<Index> lagged,
                     bool filters);

  // Later calls climb from the last answer, as they come with nearly the same curve.
  double best_rho(const Curve& logdet, double lower, double upper) override;
  // The shapes of least squares, for a model without spatial lags of its terms.
  void solve_at_zero();
  // What goes with the last answer; nothing if the regressors were collinear.
  const std::optional<Trial>& found() const { return found_; }

 private:
  struct Collinear {};
  struct Interval {
    const Curve& logdet;
    double lower, upper;
  };

  Matrix products_at(double rho) const;
  void search_shapes(Trial& trial);
  Matrix linear_columns(const Vector& weights) const;
  // These set the trial's rho and likelihood, and return the slopes of the columns.
  Vector fit_lag_model(const Matrix& columns, const Interval& interval, Trial& trial) const;
  Vector fit_error_model(const Matrix& columns, const Interval& interval, Trial& trial) const;
  Trial turn(double rho, const Eigen::Matrix2Xd& mixes, const Interval& interval);
  Trial climb(Trial trial, const Interval& interval);
  Trial explore(const Interval& interval);

  Matrix moments_;
  double rows_;
  Model model_;
  std::vector<Index> lagged_;
  bool filters_;
  Index width_;
  std::vector<Index> mixed_;  // the blocks that have a spatial lag
  Estimator estimator_;
  std::optional<Trial> found_;
};

}  // namespace midas
