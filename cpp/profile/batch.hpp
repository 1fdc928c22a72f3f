// Many series fitted with one model.
#pragma once

#include <cstdint>
#include <vector>

#include "common/status.hpp"
#include "common/types.hpp"
#include "lags/alignment.hpp"
#include "profile/members.hpp"
#include "profile/model.hpp"

namespace midas {

struct BatchPlan {
  Model model;
  Alignment alignment;
  Settings settings;
  Vector bandwidths;  // by a member's number of rows
  // Otherwise a member with a gap gets Status::kMissing, as its dates may follow another calendar.
  bool accepts_gaps = false;
  bool with_doubts = true, with_errors = false, with_forecasts = false;
};

// Row-major, a row a member. The plan says which are written; a failed member's are left alone.
struct BatchOutput {
  std::int8_t* status;
  Doubts* doubts;
  std::int32_t* nobs;
  double *params, *ssr, *sigma2;
  double* fingerprints;  // of each member's data
  double* errors;
  // With forecasts. The covariance keeps its rows for shapes that are not identified.
  double *forecasts, *variances, *covariances;
  Index* periods;
  Aligner::Offset* offsets;
};

// Results do not depend on the number of threads.
void fit_batch(const BatchPlan& plan, const std::vector<SeriesStack>& stacks, Index members,
               Index threads, const BatchOutput& output);

// Forecasts from other data, by the `params`, `covariances` and `offsets` that `batch` has from
// fit_batch. Writes its `status`, `periods`, `forecasts` and `variances`, and sets `doubts` to one
// where a ragged edge has values that are newer than the lags reach.
void forecast_batch(const BatchPlan& plan, const std::vector<SeriesStack>& stacks, Index members,
                    Index threads, const BatchOutput& batch);

}  // namespace midas
