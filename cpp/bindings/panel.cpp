// Bindings of the static panel.
#include <algorithm>
#include <optional>
#include <stdexcept>

#include "bindings/models.hpp"
#include "bindings/records.hpp"
#include "panel/balanced.hpp"
#include "panel/panel_fitter.hpp"
#include "panel/panel_terms.hpp"

namespace midas::bindings {
namespace {

py::array_t<bool> complete_rows(const HeldWindow& held) {
  const PanelWindow window = held.view();
  py::array_t<bool> complete({window.entities(), window.periods});
  bool* out = complete.mutable_data();
  const Unlocked unlocked;
  window.write_complete(out);
  return complete;
}

// NaN where a lag is missing.
Doubles weighted_lags(const HeldWindow& held, const Vector& weights) {
  const PanelWindow window = held.view();
  if (weights.size() != window.lags) throw std::invalid_argument("the weights do not fit");
  Doubles sums({window.entities(), window.periods});
  double* out = sums.mutable_data();
  const Unlocked unlocked;
  window.write_weighted(weights, out);
  return sums;
}

// Holds the arrays that the windows point into.
struct HeldRows {
  std::vector<HeldWindow> held;
  std::optional<PanelRows> rows;

  // `used` is (entities, periods).
  HeldRows(std::vector<HeldWindow> given, const Flags& used) : held(std::move(given)) {
    if (held.empty() || used.ndim() != 2) throw std::invalid_argument("a panel needs a target");
    std::vector<PanelWindow> windows;
    for (const HeldWindow& window : held) {
      windows.push_back(window.view());
      if (windows.back().entities() != used.shape(0) || windows.back().periods != used.shape(1))
        throw std::invalid_argument("windows differ in their entities or periods");
    }
    const Unlocked unlocked;
    rows.emplace(std::move(windows), used.data());
  }
};

Doubles period_sums(const HeldRows& held, bool within) {
  std::optional<Unlocked> unlocked(std::in_place);
  const Matrix sums = held.rows->period_sums(within);
  unlocked.reset();
  return to_table(sums.transpose());
}

Scatter make_scatter(const HeldRows& held, const std::optional<Matrix>& offsets) {
  const PanelRows& rows = *held.rows;
  if (offsets && (offsets->rows() != rows.periods() || offsets->cols() != rows.width())) {
    throw std::invalid_argument("the offsets do not fit the rows");
  }
  const Unlocked unlocked;
  return Scatter(rows, offsets ? Matrix(offsets->transpose()) : Matrix());
}

Doubles scatter_products(const Scatter& scatter, const Vector& keep, bool constant) {
  if (keep.size() != scatter.rows().entities()) throw std::invalid_argument("keep does not fit");
  Moments moments;
  scatter.moments(keep, constant, moments);
  return to_table(moments.products);
}

// Writes an (entities, periods) column less its effects into `out`, and returns the level taken
// out.
double demean(const Doubles& column, py::array_t<double, py::array::c_style> out, bool entity,
              bool time, bool constant) {
  if (column.ndim() != 2 || column.size() == 0 || out.size() != column.size())
    throw std::invalid_argument("the column does not fit its output");
  double* const values = out.mutable_data();
  const Unlocked unlocked;
  return demean_balanced(column.data(), column.shape(0), column.shape(1), entity, time, constant,
                         values);
}

struct PanelSolution {
  Solution solution;
  Doubles entity_residuals, influence, period_variances;
  std::vector<TermOutcome> tests;
};

// The blocks to test after a fit. Without a request, the fit does not screen its terms either.
struct TestRequest {
  std::vector<Index> blocks;
  Index draws = 0;
  std::uint64_t seed = 0;
};

void check_errors(const std::vector<ErrorMoments>& errors, const Model& model, Index entities) {
  for (const auto& [block, distances, by_entity] : errors) {
    const auto inside = [](Index distance) { return distance >= 0; };
    if (block < 0 || block >= static_cast<Index>(model.blocks.size()) ||
        by_entity.cols() != entities || by_entity.rows() != static_cast<Index>(distances.size()) ||
        !std::all_of(distances.begin(), distances.end(), inside)) {
      throw std::invalid_argument("the errors' moments do not fit their block");
    }
  }
}

PanelSolution fit_panel(const Scatter& scatter, const Model& model, const Vector& keep,
                        const PanelCovariance& choice, std::vector<ErrorMoments> errors,
                        const std::optional<TestRequest>& request) {
  model.check(scatter.rows().width());
  const Index entities = scatter.rows().entities(), groups = choice.groups.size();
  const auto strays = [entities](Index group) { return group < 0 || group >= entities; };
  if (keep.size() != entities || (groups > 0 && groups != entities) ||
      std::any_of(choice.groups.begin(), choice.groups.end(), strays)) {
    throw std::invalid_argument("keep and groups must have a value an entity");
  }
  check_errors(errors, model, entities);
  if (request) check_blocks(request->blocks, model);

  std::optional<Unlocked> unlocked(std::in_place);
  PanelFitter fitter(scatter, model, keep, std::move(errors));
  Estimate& estimate = fitter.run(Settings());
  if (estimate.status == Status::kFitted) fitter.compute_covariance(choice, estimate);
  std::vector<TermOutcome> tests;
  if (estimate.status == Status::kFitted && request) {
    raise_panel_doubts(fitter, choice, estimate);
    for (Index block : request->blocks) {
      tests.push_back(
          test_panel_term(fitter, choice, estimate, block, request->draws, request->seed));
    }
  }
  unlocked.reset();

  if (estimate.status != Status::kFitted) return {outcome_of(estimate), {}, {}, {}, {}};
  return {solution_of(estimate, fitter.fit(), fitter.moments(), fitter.moments().means, fitter),
          to_array(fitter.entity_residuals()), to_table(fitter.influence().transpose()),
          to_array(fitter.period_variances()), tests};
}

}  // namespace

void bind_panel(py::module_& module) {
  py::enum_<PanelCovariance::Kind>(module, "PanelSandwich", py::module_local())
      .value("nonrobust", PanelCovariance::Kind::kNonrobust)
      .value("cluster", PanelCovariance::Kind::kCluster)
      .value("driscoll-kraay", PanelCovariance::Kind::kDriscollKraay)
      .value("twoway", PanelCovariance::Kind::kTwoWay);
  using C = PanelCovariance;
  bind_record(module, "PanelCovariance", field("kind", &C::kind), field("scale", &C::scale),
              field("times_ssr", &C::times_ssr), field("groups", &C::groups),
              field("kernel", &C::kernel), field("bandwidth", &C::bandwidth));
  bind_record(module, "ErrorMoments", field("block", &ErrorMoments::block),
              field("distances", &ErrorMoments::distances),
              field("by_entity", &ErrorMoments::by_entity));
  bind_record(module, "PanelSolution", field("solution", &PanelSolution::solution),
              field("entity_residuals", &PanelSolution::entity_residuals),
              field("influence", &PanelSolution::influence),
              field("period_variances", &PanelSolution::period_variances),
              field("tests", &PanelSolution::tests));
  bind_record(module, "TestRequest", field("blocks", &TestRequest::blocks),
              field("draws", &TestRequest::draws), field("seed", &TestRequest::seed));
  py::class_<HeldRows>(module, "PanelRows", py::module_local())
      .def(py::init<std::vector<HeldWindow>, const Flags&>())
      .def("period_sums", &period_sums, py::arg("within"));
  py::class_<Scatter>(module, "Scatter", py::module_local())
      .def(py::init(&make_scatter), py::keep_alive<1, 2>())
      .def("products", &scatter_products, py::arg("keep"), py::arg("constant"))
      .def("fit", &fit_panel, py::arg("model"), py::arg("keep"), py::arg("covariance"),
           py::arg("errors"), py::arg("request") = py::none());
  module.def("demean", &demean, py::arg("column"), py::kw_only(), py::arg("out").noconvert(),
             py::arg("entity"), py::arg("time"), py::arg("constant"));
  module.def("complete_rows", &complete_rows);
  module.def("weighted_lags", &weighted_lags);
}

}  // namespace midas::bindings
