// Term tests after a time-series fit.
#pragma once

#include "common/types.hpp"
#include "inference/error_filter.hpp"
#include "inference/term_test.hpp"
#include "profile/fitter.hpp"

namespace midas {

// Whether a term is significant under the most that the variance of its slope can be understated.
// `correlation` is that of successive residuals. `classical` is its squared t-ratio, and `robust`
// gives the one that allows for unequal variances, or zero.
template <typename Robust>
bool needs_no_draws(const Shape& shape, double correlation, double classical, Robust robust) {
  // What the variance is multiplied by if the shocks are proportional to a normal regressor.
  constexpr double kUnequalVariances = 3.0;
  // The most by which errors that follow an AR(1) raise it.
  const double serial = correlation > 0.0 ? (1.0 + correlation) / (1.0 - correlation) : 1.0;
  return beyond_doubt(shape, classical / (serial * kUnequalVariances)) ||
         beyond_doubt(shape, robust() / serial);
}

// The units are the rows' innovations. Holds its buffers, so that one serves many fits.
class SeriesTerms {
 public:
  TermTest test(const Fitter& fitter, const Estimate& estimate, const Settings& settings,
                Index block);
  // Marks each shaped term whose slope the search over shapes could have produced from noise.
  void raise_doubts(const Fitter& fitter, const Settings& settings, Estimate& estimate);

 private:
  UnitScores scores(const Fitter& fitter, const Vector& combination, Index fitted, Index overlap);
  // Of the only shaped term, at its fitted weights, allowing for unequal variances.
  double squared_ratio(const Fitter& fitter, const Estimate& estimate);

  ErrorFilter filter_;
  Vector aggregated_, direction_, regressor_, residuals_, pull_;
};

}  // namespace midas
