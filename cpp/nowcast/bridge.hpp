// Bridge equations: complete each indicator's period, aggregate it, and regress the target on that.
#pragma once

#include <optional>
#include <vector>

#include "nowcast/indicators.hpp"
#include "sparse/folds.hpp"

namespace midas {

// What is not given is chosen. A choice that the whole sample would have made anyway counts as
// learnt from it, and so each fold makes its own.
struct BridgePins {
  std::optional<bool> own_lag, seasons;
  std::vector<std::optional<Index>> aggregations;  // by indicator
  std::optional<double> ridge_penalty, net_penalty;
};

struct BridgeFit {
  // A column each for ridge, components and the elastic net. The rows are the own lag, and then
  // each indicator's lags from its ragged edge.
  Matrix coefficients;
  bool own_lag = false, seasons = false;
  std::vector<Index> aggregations;
  double ridge_penalty = 0.0, net_penalty = 0.0;
};

struct BridgeSample {
  std::vector<Index> periods;
  Vector y, own_lag;
  Index steps = 1;  // from the own lag to the row's period
};

// The fit to all the rows, and then that of each fold. Results do not depend on the threads.
std::vector<BridgeFit> fit_bridge(const Indicators& indicators, const BridgeSample& sample,
                                  const std::vector<Fold>& folds, BridgePins pins, Index threads);

}  // namespace midas
