// Many series fitted with one model.
#pragma once

#include <cstdint>
#include <vector>

#include "batch/members.hpp"
#include "common/status.hpp"
#include "common/types.hpp"
#include "profile/model.hpp"

namespace midas {

struct BatchPlan {
  Model model;
  Alignment alignment;
  Settings settings;
  // A member's HAC lags are at least the overlap of its errors, and `least_lags`, unless the
  // bandwidth of the settings is fixed. Unless it is automatic they are also at least usual_lags.
  bool fixed_bandwidth = true;
  Index least_lags = 0;
  bool with_doubts = true, with_errors = false, with_forecasts = false, with_fingerprints = false;
};

// Row-major, with a row for each member that was asked for. The plan says which are written; a
// failed member's are left alone.
struct BatchOutput {
  std::int8_t* status;
  Doubts* doubts;
  Facts* facts;
  std::int32_t* nobs;
  double *params, *ssr, *sigma2;
  double* fingerprints;  // of each member's data
  double* errors;
  // With forecasts. The covariance keeps its rows for shapes that are not identified.
  double *forecasts, *variances, *covariances;
  Offset* offsets;
};

// What fit_batch wrote, laid out in the same way.
struct BatchEstimates {
  const double *params, *covariances;
  const Offset* offsets;
};

// Results do not depend on the number of threads.
void fit_batch(const BatchPlan& plan, const std::vector<SeriesStack>& stacks,
               const std::vector<Index>& members, Index threads, const BatchOutput& output);

// Forecasts from other data. Writes `status`, `forecasts` and `variances`, and sets
// `doubts` to one where a ragged edge has values that are newer than the lags reach.
void forecast_batch(const BatchPlan& plan, const std::vector<SeriesStack>& stacks,
                    const std::vector<Index>& members, const BatchEstimates& estimates,
                    Index threads, const BatchOutput& output);

}  // namespace midas
