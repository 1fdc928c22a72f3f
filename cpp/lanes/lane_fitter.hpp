// Fits of several members of a batch at once, one in each lane of a register.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "common/status.hpp"
#include "common/types.hpp"
#include "lanes/lane_moments.hpp"
#include "lanes/lane_search.hpp"
#include "profile/estimator.hpp"
#include "profile/model.hpp"

namespace midas {

// A small fit alone spends most of its time between its loops. This serves the usual batch: one
// term with one shape parameter, and a few free regressors. It declines each member that is at all
// delicate, which a Fitter then takes, and agrees with that on the others to rounding.
class LaneFitter {
 public:
  struct Outcome {
    Vector params;
    double ssr, sigma2;
    Doubts doubts;
  };

  static bool suits(const Model& model, const Settings& settings);
  static bool suits(const std::vector<Window>& windows);

  // The model must outlive this object.
  explicit LaneFitter(const Model& model);

  // Doubts are those of the HAC covariance with this whole number as its bandwidth.
  void lay_out(const std::vector<Window>& windows, double bandwidth);
  // `series` has, for each lane, a pointer to each series.
  void run(const double* const* const* series, bool with_doubts, Prefetcher& ahead);
  // Null if the lane was declined.
  const Outcome* outcome(int lane) const { return served_[lane] ? &outcomes_[lane] : nullptr; }

 private:
  // Of the term, the target and the free regressors, which is the profile's aggregated order.
  Index size() const { return static_cast<Index>(plain_.size()) + 1; }
  const Pack& product(Index i, Index j) const {
    return moments_.product(std::max(i, j), std::min(i, j));
  }
  void require_above(const Pack& values, const Pack& floor);
  // Gives the search its C and c. Returns the target's sum of squares after the free regressors.
  Pack partial_out();
  void aggregate();
  void estimate(int lane);
  // Finds the weights less what a change in the shape can mimic, and returns their sum of squares.
  // It declines lanes whose shape is hardly identified. `largest` is that of any lag.
  Pack take_out_the_bend(const Pack& largest);
  // Of the slope's scores, times the square of that sum.
  Pack long_run_variance();
  void finish(bool with_doubts, const Pack& largest);

  const Model& model_;
  const Block& term_;
  std::vector<Index> plain_;  // the raw columns of the target and the free regressors
  Matrix errors_;             // of one row's raw columns
  LaneMoments moments_;
  LaneSearch search_;
  Estimator estimator_;
  bool served_[kPackSize];
  std::array<Outcome, kPackSize> outcomes_;
  Lanes whitened_;  // a row for each free regressor: its part in each raw column
  Lanes term_products_, coefficients_, directions_, residuals_, regressor_, off_the_bend_, shares_;
  double bandwidth_ = 0.0;
  Pack classical_, error_part_, score_shift_;
  Vector weights_;
  Matrix products_;
};

}  // namespace midas
