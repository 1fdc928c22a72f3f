// Whole fits of GARCH-MIDAS.
#pragma once

#include <utility>
#include <vector>

#include "common/status.hpp"
#include "common/types.hpp"
#include "volatility/likelihood.hpp"

namespace midas {

// Parameters are in the order of likelihood.hpp and the units of the data, with Student's degrees
// of freedom in the place of the tail.
struct VolatilityFit {
  Vector params;
  double llf = kNaN;
  Matrix covariance;  // the sandwich; NaN for a parameter that is held or not identified
  Doubts doubts = 0;  // with those of the terms
  std::vector<Doubts> term_doubts;
  bool short_run_on_bound = false, tail_on_bound = false;
};

// A fit on each range of days [begin, end). Results do not depend on the number of threads.
std::vector<VolatilityFit> fit_volatility(const VolatilityModel& model,
                                          const std::vector<std::pair<Index, Index>>& ranges,
                                          Index threads);

}  // namespace midas
