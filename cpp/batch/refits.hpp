// One data set fitted many times: with other models, or on other rows.
#pragma once

#include <cstdint>
#include <vector>

#include "common/status.hpp"
#include "common/types.hpp"
#include "profile/fitter.hpp"

namespace midas {

using IndexTable = Eigen::Matrix<Index, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// A column, or an entry, a fit; NaN where the status is not kFitted.
struct Refits {
  Refits(Index count, Index params, Index forecast_count);

  std::vector<std::int8_t> status;
  std::vector<Doubts> doubts;
  Vector ssr;
  Matrix params;
  Vector forecasts, variances;  // an entry a forecast; the variance is that of its mean
};

// Fits many models from one pass over the data. The design's blocks are a pool: each row of
// `choices` lists the blocks of one model, with -1 for none. Sets status, doubts and ssr.
Refits fit_models(const Design& design, const double* const* series, const IndexTable& choices,
                  const Settings& settings, Index threads);

struct RangePlan {
  IndexTable ranges;  // a row a fit: its rows [begin, end), and the end of its forecasts
  Matrix periods;     // (raw columns, forecasts), in the order of the fits
};

// Fits the model on each range, and forecasts from it. Each fit sees only its own rows, and none
// starts from another's answer, so each is exactly the fit on that sample alone, with its
// default bandwidth.
Refits fit_ranges(const Design& design, const double* const* series, const RangePlan& plan,
                  const Settings& settings, Index threads);

}  // namespace midas
