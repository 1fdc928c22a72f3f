// Many series fitted with one design.
#pragma once

#include <cstdint>
#include <vector>

#include "common/status.hpp"
#include "common/types.hpp"
#include "profile/fitter.hpp"

namespace midas {

// Member b is the `length` values from data + b * stride; a stride of zero shares one series.
struct SeriesStack {
  const double* data;
  Index length;
  Index stride;
};

// Row-major, a row a member. `bse` is not touched without a covariance.
struct BatchOutput {
  double *params, *bse, *ssr, *sigma2;
  std::int8_t* status;
  Doubts* doubts;
};

// With `complete`, a member that has a NaN anywhere gets Status::kMissing; without, the caller
// vouches that the windows avoid every NaN. Results do not depend on the number of threads.
void fit_batch(const Design& design, const std::vector<SeriesStack>& stacks, Index members,
               const Settings& settings, bool complete, Index threads, const BatchOutput& output);

}  // namespace midas
