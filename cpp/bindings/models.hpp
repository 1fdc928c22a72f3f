// Panel windows on their way in, and solutions on their way out.
#pragma once

#include <vector>

#include "bindings/bindings.hpp"
#include "lags/panel_window.hpp"
#include "profile/fitter.hpp"

namespace midas::bindings {

// Holds the arrays that a PanelWindow points into.
struct HeldWindow {
  Doubles table;
  bool has_gaps = true;
  Indices members, newest;
  Index lags = 1;

  // Throws if the arrays do not fit one another.
  PanelWindow view() const;
};

// Throws unless the design fits these series.
std::vector<const double*> checked_pointers(const Design& design,
                                            const std::vector<Doubles>& series);
// Throws unless the model has each of these blocks.
void check_blocks(const std::vector<Index>& blocks, const Model& model);

// Unless the status is kFitted, only it, `share` and `culprits` are set.
struct Solution {
  Status status = Status::kFitted;
  double share = 1.0;
  std::vector<Index> culprits;
  Doubts doubts = 0;
  std::vector<Doubts> block_doubts;
  Doubles params, errors, covariance, lag_coefficients, directions, working_covariance, means,
      residuals;
  double ssr = kNaN, sigma2 = kNaN, tss = kNaN, bandwidth = 0.0;
};

// What the search alone tells.
Solution outcome_of(const Estimate& estimate);

// `spread` has the covariances, and `levels` are the means of the raw columns.
template <typename Spread>
Solution solution_of(const Estimate& estimate, const Fit& fit, const Moments& moments,
                     const VectorView& levels, const Spread& spread) {
  Solution out = outcome_of(estimate);
  out.params = to_array(fit.params);
  out.errors = to_array(spread.covariance().diagonal().cwiseSqrt());
  out.covariance = to_table(spread.covariance());
  out.lag_coefficients = to_array(fit.lag_coefficients);
  out.directions = to_table(spread.directions());
  out.working_covariance = to_table(spread.working_covariance());
  out.means = to_array(levels);
  out.residuals = to_array(fit.residuals.head(static_cast<Index>(moments.rows)));
  out.ssr = fit.ssr;
  out.sigma2 = fit.sigma2;
  out.tss = moments.products(0, 0);
  return out;
}

}  // namespace midas::bindings
