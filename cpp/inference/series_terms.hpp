// Term tests after a time-series fit.
#pragma once

#include "common/types.hpp"
#include "inference/error_filter.hpp"
#include "inference/term_test.hpp"
#include "profile/fitter.hpp"

namespace midas {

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
