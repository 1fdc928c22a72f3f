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
  Refits(Index count, Index params, Index columns);

  std::vector<std::int8_t> status;
  std::vector<Doubts> doubts;
  Vector ssr;
  Matrix params, lag_coefficients, means;
};

// Fits many models from one pass over the data. The design's blocks are a pool: each row of
// `choices` lists the blocks of one model, with -1 for none. Sets status, doubts and ssr.
Refits fit_models(const Design& design, const double* const* series, const IndexTable& choices,
                  const Settings& settings, Index threads);

// Fits the model on rows [begin, end) for each row of `ranges`. Each fit sees only its own rows,
// and none starts from another's answer, so each is exactly the fit on that sample alone.
Refits fit_ranges(const Design& design, const double* const* series, const IndexTable& ranges,
                  const Settings& settings, Index threads);

}  // namespace midas
