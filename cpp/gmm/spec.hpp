// A dynamic panel model and its instruments.
#pragma once

#include <memory>
#include <vector>

#include "common/types.hpp"
#include "lags/panel_window.hpp"
#include "lags/shape.hpp"

namespace midas {

struct GmmSpec {
  // One value an entity and period: the weighted lags of a window. Variable 0 is the target.
  struct Variable {
    PanelWindow window;
    Vector weights;
    std::shared_ptr<const Shape> shape;  // if the weights are to be estimated
    Index source = -1, lag = 0;  // if it is only that one lag of an earlier variable's window
  };
  struct Regressor {
    Index variable, lag;
  };
  // The regressors from `first` on are the raw lags of a term with this shape.
  struct Curve {
    Index first;
    std::shared_ptr<const Shape> shape;
  };
  struct GmmStyle {
    Index variable, min_lag, max_lag, level_lag;
  };
  struct Options {
    bool system = false, constant = false, time_effects = false;
    bool orthogonal = false;  // forward orthogonal deviations in place of differences
    bool collapse = false;
    bool full = true;  // whether the first step's H links transformed rows to level rows
  };

  std::vector<Variable> variables;
  std::vector<Regressor> regressors;
  std::vector<Index> iv_style;  // variables
  std::vector<GmmStyle> gmm_style;
  Options options;
  std::vector<bool> in_sample;  // by period; the others only serve as lags and instruments
  Index most_instruments, most_values;
  std::vector<Index>
      clusters;               // for each entity, the first of its cluster; empty if each is its own
  bool joint = false;         // whether the shapes are estimated with the slopes
  std::vector<Curve> curves;  // set by with_raw_lags
};

}  // namespace midas
