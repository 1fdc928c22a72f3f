// Bindings of the dynamic panel.
#include <algorithm>
#include <optional>
#include <stdexcept>

#include "bindings/models.hpp"
#include "bindings/records.hpp"
#include "gmm/gmm_fit.hpp"
#include "gmm/grid.hpp"
#include "gmm/step.hpp"

namespace midas::bindings {
namespace {

struct HeldVariable {
  HeldWindow window;
  Vector weights;
  std::shared_ptr<const Shape> shape;
};

// Holds the arrays that the windows point into.
struct HeldSpec {
  std::vector<HeldVariable> held;
  GmmSpec spec;

  // `layout` is all of the specification but its variables.
  HeldSpec(std::vector<HeldVariable> variables, const GmmSpec& layout)
      : held(std::move(variables)), spec(layout) {
    bool valid = !held.empty() && (spec.options.system || !spec.options.constant);
    for (const auto& [window, weights, shape] : held) {
      spec.variables.push_back({window.view(), weights, shape});
      const PanelWindow &own = spec.variables.back().window, &target = spec.variables[0].window;
      valid &= own.entities() == target.entities() && own.entities() > 0 &&
               own.periods == static_cast<Index>(spec.in_sample.size()) &&
               own.lags == weights.size() && (!shape || shape->lags() == own.lags);
    }
    const auto known = [&](Index v) { return v >= 0 && v < static_cast<Index>(held.size()); };
    for (const auto& [variable, lag] : spec.regressors) valid &= known(variable) && lag >= 0;
    for (const GmmSpec::GmmStyle& style : spec.gmm_style)
      valid &= known(style.variable) && style.min_lag >= 0 && style.level_lag >= 0;
    valid &= spec.clusters.empty() || (valid && static_cast<Index>(spec.clusters.size()) ==
                                                    spec.variables[0].window.entities());
    for (Index entity = 0; entity < static_cast<Index>(spec.clusters.size()); ++entity)
      valid &= spec.clusters[entity] >= 0 && spec.clusters[entity] <= entity;
    if (!valid || !std::all_of(spec.iv_style.begin(), spec.iv_style.end(), known)) {
      throw std::invalid_argument("a malformed dynamic panel");
    }
    if (spec.joint) spec = with_raw_lags(spec);
  }

  // From a row a point to a column a point.
  Matrix points(const Doubles& theta) const {
    Index size = 0;
    for (const auto& variable : spec.variables) size += variable.shape ? variable.shape->size() : 0;
    if (size == 0 || theta.ndim() != 2 || theta.shape(1) != size)
      throw std::invalid_argument("theta does not fit the shapes");
    return Matrix::Map(theta.data(), size, theta.shape(0));
  }
};

// A minimised criterion, NaN if the moments do not identify the parameters; and their rank.
struct Criterion {
  double statistic = kNaN;
  Index rank = 0;
};

struct GmmSolution {
  int failed_step = 0;
  Index culprit = -1, entities = 0, clusters = 0, transformed_rows = 0, level_rows = 0;
  std::vector<Index> dummies, instrument_variables;
  std::vector<bool> instrument_levels, kept;
  Criterion sargan, hansen, modified_sargan;
  std::vector<double> serial_correlations;
  std::vector<Doubts> curve_doubts;
  Doubles params, covariance, residuals, target, score_products, cross;
  double sigma2 = kNaN;
};

GmmSolution fit_dynamic(const HeldSpec& held, int steps, bool robust,
                        const std::vector<Index>& orders) {
  const auto too_small = [](Index order) { return order < 1; };
  if (steps < 1 || steps > 2 || std::any_of(orders.begin(), orders.end(), too_small)) {
    throw std::invalid_argument("the steps or the orders are out of range");
  }
  std::optional<Unlocked> unlocked(std::in_place);
  const GmmSample sample(held.spec);
  const GmmBlocks blocks(sample);
  GmmFit fit = fit_gmm(blocks, steps, robust, orders);
  unlocked.reset();

  GmmSolution out;
  out.failed_step = fit.failed_step;
  out.culprit = fit.culprit;
  out.entities = fit.entities;
  out.clusters = fit.groups;
  out.curve_doubts = fit.curve_doubts;
  for (const GmmSample::Equation& equation : sample.equations())
    (equation.level ? out.level_rows : out.transformed_rows) += equation.rows;
  out.dummies = sample.dummies();
  for (const auto& [group, level] : blocks.instruments()) {
    out.instrument_variables.push_back(group);
    out.instrument_levels.push_back(level);
  }
  out.kept = fit.kept;
  out.sargan = {fit.statistics[0], fit.ranks[0]};
  out.hansen = {fit.statistics[1], fit.ranks[1]};
  out.modified_sargan = {fit.statistics[2], fit.ranks[2]};
  out.serial_correlations = fit.serial_correlations;
  out.params = to_array(fit.params);
  out.covariance = to_table(fit.covariance);
  out.residuals = transposed(std::move(fit.residuals));
  out.target = transposed(std::move(fit.target));
  out.score_products = to_table(fit.score_products);
  out.cross = to_table(fit.cross);
  out.sigma2 = fit.sigma2;
  return out;
}

// The entries of Z that are not zero for all entities: each one's equation, column and values.
struct InstrumentEntries {
  std::vector<Index> levels, dates, columns;
  std::vector<Doubles> values;
  Index width = 0;
};

InstrumentEntries instrument_entries(const HeldSpec& held) {
  const GmmSample sample(held.spec);
  const GmmBlocks blocks(sample);
  InstrumentEntries out;
  for (std::size_t e = 0; e < blocks.blocks().size(); ++e) {
    const GmmBlocks::Entries& z = blocks.blocks()[e].instruments;
    for (Index j = 0; j < z.size(); ++j) {
      out.levels.push_back(sample.equations()[e].level);
      out.dates.push_back(sample.equations()[e].date);
      out.columns.push_back(z.columns[j]);
      out.values.emplace_back(sample.entities(), z.values[j]);
    }
  }
  out.width = blocks.instrument_count();
  return out;
}

py::array_t<Index> same_weights(const HeldSpec& held, const Doubles& theta) {
  const Matrix points = held.points(theta);
  std::optional<Unlocked> unlocked(std::in_place);
  const std::vector<Index> firsts = first_with_same_weights(held.spec, points);
  unlocked.reset();
  return py::array_t<Index>(points.cols(), firsts.data());
}

GridFits grid(const HeldSpec& held, const Doubles& theta, bool modified, bool robust,
              Index threads) {
  const Matrix points = held.points(theta);
  const Unlocked unlocked;
  return solve_grid(held.spec, points, modified, robust, threads);
}

Criterion gmm_criterion(const HeldSpec& held, const Matrix& s, const Matrix& cross,
                        Index highest_rank) {
  const auto fewest = static_cast<Index>(held.spec.joint ? held.spec.regressors.size() : 0);
  if (s.rows() != s.cols() || s.rows() != cross.rows() || cross.cols() <= fewest)
    throw std::invalid_argument("the moments do not match");
  GmmStep step;
  step.restrict(held.spec, cross.cols() - 1);
  const bool identified = step.solve(s, cross, highest_rank);
  return {identified ? step.criterion() : kNaN, step.rank()};
}

void bind_gmm_inputs(py::module_& module) {
  using O = GmmSpec::Options;
  using G = GmmSpec::GmmStyle;
  bind_record(module, "GmmOptions", field("system", &O::system), field("constant", &O::constant),
              field("time_effects", &O::time_effects), field("orthogonal", &O::orthogonal),
              field("collapse", &O::collapse), field("full", &O::full));
  bind_record(module, "GmmVariable", field("window", &HeldVariable::window),
              field("weights", &HeldVariable::weights), field("shape", &HeldVariable::shape));
  bind_record(module, "GmmRegressor", field("variable", &GmmSpec::Regressor::variable),
              field("lag", &GmmSpec::Regressor::lag));
  bind_record(module, "GmmStyle", field("variable", &G::variable), field("min_lag", &G::min_lag),
              field("max_lag", &G::max_lag), field("level_lag", &G::level_lag));
  using S = GmmSpec;
  bind_record(module, "GmmLayout", field("regressors", &S::regressors),
              field("iv_style", &S::iv_style), field("gmm_style", &S::gmm_style),
              field("options", &S::options), field("in_sample", &S::in_sample),
              field("most_instruments", &S::most_instruments),
              field("most_values", &S::most_values), field("clusters", &S::clusters),
              field("joint", &S::joint));
}

void bind_gmm_outputs(py::module_& module) {
  using S = GmmSolution;
  using E = InstrumentEntries;
  using F = GridFits;
  bind_record(module, "Criterion", field("statistic", &Criterion::statistic),
              field("rank", &Criterion::rank));
  bind_record(module, "GmmSolution", field("failed_step", &S::failed_step),
              field("culprit", &S::culprit), field("entities", &S::entities),
              field("clusters", &S::clusters), field("curve_doubts", &S::curve_doubts),
              field("transformed_rows", &S::transformed_rows), field("level_rows", &S::level_rows),
              field("dummies", &S::dummies),
              field("instrument_variables", &S::instrument_variables),
              field("instrument_levels", &S::instrument_levels), field("kept", &S::kept),
              field("sargan", &S::sargan), field("hansen", &S::hansen),
              field("modified_sargan", &S::modified_sargan),
              field("serial_correlations", &S::serial_correlations), field("params", &S::params),
              field("covariance", &S::covariance), field("residuals", &S::residuals),
              field("target", &S::target), field("score_products", &S::score_products),
              field("cross", &S::cross), field("sigma2", &S::sigma2));
  bind_record(module, "InstrumentEntries", field("levels", &E::levels), field("dates", &E::dates),
              field("columns", &E::columns), field("values", &E::values),
              field("width", &E::width));
  bind_record(module, "GridFits", field("statistic", &F::statistic), field("df", &F::df),
              field("params", &F::params), field("errors", &F::errors),
              field("joint_minimum", &F::joint_minimum), field("joint_params", &F::joint_params),
              field("joint_errors", &F::joint_errors));
}

}  // namespace

void bind_gmm(py::module_& module) {
  bind_gmm_inputs(module);
  bind_gmm_outputs(module);
  py::class_<HeldSpec>(module, "Gmm", py::module_local())
      .def(py::init<std::vector<HeldVariable>, const GmmSpec&>())
      .def("fit", &fit_dynamic)
      .def("instrument_entries", &instrument_entries)
      .def("criterion", &gmm_criterion)
      .def("same_weights", &same_weights)
      .def("grid", &grid, py::arg("theta"), py::kw_only(), py::arg("modified"), py::arg("robust"),
           py::arg("threads"));
}

}  // namespace midas::bindings
