// Out-of-sample forecasts for each member of a batch. This is forecasting/windows.py, by least
// squares and for many series.
#pragma once

#include <cstdint>
#include <vector>

#include "batch/batch.hpp"

namespace midas {

struct WindowPlan {
  NamedRange periods;  // to be forecast
  bool expanding = true;
  Index size = 0;   // of a window that does not expand; zero for as many rows as the first has
  Index every = 1;  // how many forecasts share an estimate
  // For each block of the model: -1, or if it is exog a number that one column's dummies share.
  std::vector<Index> exog_groups;
};

struct PastForecast {
  Index period;
  Index first, last;  // the periods that its estimate may use
  double actual = kNaN, forecast = kNaN, benchmark = kNaN;
  Index rows = 0;
};

// A member joins once a window has enough rows. If it never does, its status says why.
struct MemberRecord {
  Status status = Status::kFitted;
  Facts facts;
  Doubts doubts = 0;  // kShortSample and kStale, which need no residuals
  std::vector<PastForecast> forecasts;
};

// `benchmark` is a model of the target alone.
std::vector<MemberRecord> backtest_batch(const BatchPlan& plan, const BatchPlan& benchmark,
                                         const WindowPlan& windows,
                                         const std::vector<SeriesStack>& stacks,
                                         const std::vector<Index>& members, Index threads);

}  // namespace midas
