// Models and panel windows on their way in, and solutions on their way out.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <stdexcept>
#include <tuple>

#include "bindings/bindings.hpp"
#include "lags/panel_window.hpp"
#include "profile/fitter.hpp"

namespace midas::bindings {

using Restriction = std::optional<std::pair<Matrix, Matrix>>;
using BlockSpec = std::tuple<Index, Index, double, std::shared_ptr<Shape>, Restriction>;
// The table, whether it has gaps, members, newest and lags.
using PanelWindowSpec = std::tuple<Doubles, bool, Indices, Indices, Index>;

inline Model make_model(const std::vector<BlockSpec>& blocks, double target_error_var,
                        bool constant) {
  Model model{{}, target_error_var, constant};
  for (const auto& [column, lags, error_var, shape, restriction] : blocks) {
    Block block{column, lags, error_var, shape, {}, {}};
    if (restriction) std::tie(block.basis, block.to_params) = *restriction;
    model.blocks.push_back(std::move(block));
  }
  return model;
}

inline PanelWindow make_panel_window(const PanelWindowSpec& spec) {
  const auto& [table, has_gaps, members, newest, lags] = spec;
  if (table.ndim() != 2 || newest.ndim() != 2 || lags < 1 ||
      (newest.shape(0) != 1 && newest.shape(0) != table.shape(0))) {
    throw std::invalid_argument("a window does not fit its table");
  }
  PanelWindow window{table.data(),       table.shape(1),   lags, newest.shape(1), has_gaps,
                     to_vector(members), to_vector(newest)};
  for (Index member : window.members) {
    if (member >= table.shape(0)) throw std::invalid_argument("a member is not in the table");
  }
  return window;
}

// `used` is (entities, periods).
inline std::vector<PanelWindow> make_panel_windows(const std::vector<PanelWindowSpec>& specs,
                                                   const Flags& used) {
  if (specs.empty() || used.ndim() != 2) throw std::invalid_argument("a panel needs a target");
  std::vector<PanelWindow> windows;
  for (const PanelWindowSpec& spec : specs) {
    windows.push_back(make_panel_window(spec));
    if (windows.back().entities() != used.shape(0) || windows.back().periods != used.shape(1)) {
      throw std::invalid_argument("windows differ in their entities or periods");
    }
  }
  return windows;
}

inline py::tuple failure(const Estimate& estimate) {
  return py::make_tuple(static_cast<int>(estimate.status), estimate.share, estimate.culprits);
}

// The fields of Solution in inference/solution.py.
inline py::tuple solution(const Estimate& estimate, const Fit& fit, const VectorView& residuals,
                          const Moments& moments, const VectorView& levels,
                          const Matrix& directions, const Matrix& covariance,
                          const Matrix& working_covariance, double bandwidth) {
  return py::make_tuple(static_cast<int>(estimate.status), estimate.share, estimate.doubts,
                        estimate.block_doubts, to_array(fit.params),
                        to_array(covariance.diagonal().cwiseSqrt()), to_table(covariance),
                        to_array(fit.lag_coefficients), to_table(directions),
                        to_table(working_covariance), to_array(levels), to_array(residuals),
                        fit.ssr, fit.sigma2, moments.products(0, 0), bandwidth);
}

}  // namespace midas::bindings
