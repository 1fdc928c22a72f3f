// Bindings of the static panel.
#include <algorithm>
#include <optional>
#include <stdexcept>

#include "bindings/bindings.hpp"
#include "bindings/models.hpp"
#include "panel/panel_fitter.hpp"

namespace midas::bindings {
namespace {

py::array_t<bool> complete_rows(const PanelWindowSpec& spec) {
  const PanelWindow window = make_panel_window(spec);
  py::array_t<bool> complete({window.entities(), window.periods});
  bool* out = complete.mutable_data();
  const py::gil_scoped_release unlocked;
  for (Index entity = 0; entity < window.entities(); ++entity) {
    for (Index period = 0; period < window.periods; ++period) {
      *out++ = window.complete(entity, period);
    }
  }
  return complete;
}

// NaN where a lag is missing.
Doubles weighted_lags(const PanelWindowSpec& spec, const Vector& weights) {
  const PanelWindow window = make_panel_window(spec);
  if (weights.size() != window.lags) throw std::invalid_argument("the weights do not fit");
  Doubles sums({window.entities(), window.periods});
  double* out = sums.mutable_data();
  const py::gil_scoped_release unlocked;
  const Vector oldest_first = weights.reverse();
  for (Index entity = 0; entity < window.entities(); ++entity) {
    for (Index period = 0; period < window.periods; ++period)
      *out++ = window.weighted(entity, period, oldest_first);
  }
  return sums;
}

// Holds the arrays that the windows point into.
struct HeldRows {
  std::vector<PanelWindowSpec> specs;
  std::optional<PanelRows> rows;

  HeldRows(std::vector<PanelWindowSpec> given, const Flags& used) : specs(std::move(given)) {
    std::vector<PanelWindow> windows = make_panel_windows(specs, used);
    const py::gil_scoped_release unlocked;
    rows.emplace(std::move(windows), used.data());
  }
};

Doubles period_sums(const HeldRows& held, bool within) {
  std::optional<py::gil_scoped_release> unlocked(std::in_place);
  const Matrix sums = held.rows->period_sums(within);
  unlocked.reset();
  return to_table(sums.transpose());
}

Scatter make_scatter(const HeldRows& held, const std::optional<Matrix>& offsets) {
  const PanelRows& rows = *held.rows;
  if (offsets && (offsets->rows() != rows.periods() || offsets->cols() != rows.width())) {
    throw std::invalid_argument("the offsets do not fit the rows");
  }
  const py::gil_scoped_release unlocked;
  return Scatter(rows, offsets ? Matrix(offsets->transpose()) : Matrix());
}

Doubles scatter_products(const Scatter& scatter, const Vector& keep, bool constant) {
  if (keep.size() != scatter.rows().entities()) throw std::invalid_argument("keep does not fit");
  Moments moments;
  scatter.moments(keep, constant, moments);
  return to_table(moments.products);
}

// The block, the distances, and a row an entity.
using ErrorSpec = std::tuple<Index, Indices, Matrix>;

std::vector<ErrorMoments> make_errors(const std::vector<ErrorSpec>& specs, const Model& model,
                                      Index entities) {
  std::vector<ErrorMoments> errors;
  for (const auto& [block, distances, by_entity] : specs) {
    const Index lags = model.blocks.at(block).lags;
    const auto inside = [lags](Index distance) { return distance >= 0 && distance < lags; };
    if (by_entity.rows() != entities || by_entity.cols() != distances.size() ||
        !std::all_of(distances.data(), distances.data() + distances.size(), inside)) {
      throw std::invalid_argument("the errors' moments do not fit their block");
    }
    errors.push_back({block, to_vector(distances), by_entity.transpose()});
  }
  return errors;
}

// A Solution, entity residuals and influences; or after a failure (status, share, culprits).
py::tuple fit_panel(const Scatter& scatter, const std::vector<BlockSpec>& blocks, bool constant,
                    const Vector& keep, PanelCovariance::Kind kind, double scale, bool times_ssr,
                    const Indices& groups, Kernel kernel, double bandwidth,
                    const std::vector<ErrorSpec>& error_specs,
                    std::vector<Uncertainty> uncertainties) {
  Model model = make_model(blocks, 0.0, constant);
  model.uncertainties = std::move(uncertainties);
  model.check(scatter.rows().width());
  const PanelCovariance choice{kind, scale, times_ssr, to_vector(groups), kernel, bandwidth};
  const Index entities = scatter.rows().entities();
  const auto strays = [entities](Index group) { return group < 0 || group >= entities; };
  if (keep.size() != entities || (groups.size() > 0 && groups.size() != entities) ||
      std::any_of(choice.groups.begin(), choice.groups.end(), strays)) {
    throw std::invalid_argument("keep and groups must have a value an entity");
  }

  std::vector<ErrorMoments> errors = make_errors(error_specs, model, entities);
  std::optional<py::gil_scoped_release> unlocked(std::in_place);
  PanelFitter fitter(scatter, model, keep, std::move(errors));
  Estimate& estimate = fitter.run(Settings());
  if (estimate.status == Status::kFitted) fitter.compute_covariance(choice, estimate);
  unlocked.reset();

  if (estimate.status != Status::kFitted) return py::make_tuple(failure(estimate));
  const py::tuple found = solution(estimate, fitter.fit(), fitter.fit().residuals, fitter.moments(),
                                   fitter.moments().means, fitter.coordinates().directions(),
                                   fitter.covariance(), fitter.working_covariance(), bandwidth);
  return py::make_tuple(found, to_array(fitter.entity_residuals()),
                        to_table(fitter.influence().transpose()));
}

}  // namespace

void bind_panel(py::module_& module) {
  py::enum_<PanelCovariance::Kind>(module, "PanelCovariance", py::module_local())
      .value("nonrobust", PanelCovariance::Kind::kNonrobust)
      .value("cluster", PanelCovariance::Kind::kCluster)
      .value("driscoll-kraay", PanelCovariance::Kind::kDriscollKraay);
  py::class_<HeldRows>(module, "PanelRows", py::module_local())
      .def(py::init<std::vector<PanelWindowSpec>, const Flags&>())
      .def("period_sums", &period_sums);
  py::class_<Scatter>(module, "Scatter", py::module_local())
      .def(py::init(&make_scatter), py::keep_alive<1, 2>())
      .def("products", &scatter_products)
      .def("fit", &fit_panel);
  module.def("complete_rows", &complete_rows);
  module.def("weighted_lags", &weighted_lags);
}

}  // namespace midas::bindings
