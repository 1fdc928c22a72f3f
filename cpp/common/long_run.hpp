// The middle of a sandwich covariance.
#pragma once

#include <cmath>
#include <vector>

#include "common/types.hpp"

namespace midas {

enum class Kernel { kBartlett, kParzen, kQuadraticSpectral };

// Sum over rows s and t of k(|period_s - period_t| / bandwidth) * score_s * score_t'.
// `periods` increases; rows on both sides of a gap count as far apart as they are in time.
// A bandwidth of zero keeps only s = t, which is White's estimator.
Matrix long_run_covariance(const MatrixView& scores, const std::vector<Index>& periods,
                           Kernel kernel, double bandwidth);

// Newey and West's number of lags for so many rows.
inline Index usual_lags(Index rows) {
  return static_cast<Index>(4 * std::pow(rows / 100.0, 2.0 / 9));
}

// Andrews' (1991) plug-in bandwidth, from an AR(1) for each column of scores. The columns count
// equally once standardised, so that the units of the data do not matter.
double andrews_bandwidth(const MatrixView& scores, Kernel kernel);

}  // namespace midas
