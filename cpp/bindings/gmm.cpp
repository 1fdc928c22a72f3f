// Bindings of the dynamic panel.
#include <array>
#include <optional>
#include <stdexcept>

#include "bindings/bindings.hpp"
#include "bindings/models.hpp"
#include "gmm/gmm_fit.hpp"
#include "gmm/grid.hpp"
#include "gmm/step.hpp"

namespace midas::bindings {
namespace {

using VariableSpec = std::tuple<PanelWindowSpec, Doubles, std::shared_ptr<Shape>>;

// Holds the arrays that the windows point into.
struct HeldSpec {
  std::vector<VariableSpec> held;
  GmmSpec spec;

  HeldSpec(std::vector<VariableSpec> variables, const std::vector<std::array<Index, 2>>& regressors,
           const std::vector<Index>& iv_style, const std::vector<std::array<Index, 4>>& gmm_style,
           const std::array<bool, 6>& flags, Index most_instruments, Index most_values)
      : held(std::move(variables)),
        spec{{},       {},       iv_style, {},       flags[0],         flags[0] && flags[1],
             flags[2], flags[3], flags[4], flags[5], most_instruments, most_values} {
    bool valid = !held.empty();
    for (const auto& [window, weights, shape] : held) {
      spec.variables.push_back(
          {make_panel_window(window), Vector::Map(weights.data(), weights.size()), shape});
      const PanelWindow &own = spec.variables.back().window, &target = spec.variables[0].window;
      valid &= own.entities() == target.entities() && own.periods == target.periods &&
               own.entities() > 0 && own.lags == weights.size() &&
               (!shape || shape->lags() == own.lags);
    }
    const auto known = [&](Index v) { return v >= 0 && v < static_cast<Index>(held.size()); };
    for (const auto& [variable, lag] : regressors) {
      spec.regressors.push_back({variable, lag});
      valid &= known(variable) && lag >= 0;
    }
    for (const auto& [variable, min_lag, max_lag, level_lag] : gmm_style) {
      spec.gmm_style.push_back({variable, min_lag, max_lag, level_lag});
      valid &= known(variable) && min_lag >= 0 && level_lag >= 0;
    }
    if (!valid || !std::all_of(iv_style.begin(), iv_style.end(), known)) {
      throw std::invalid_argument("a malformed dynamic panel");
    }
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

// The fields of GmmSolution in dynamic/solution.py.
py::tuple fit_dynamic(const HeldSpec& held, int steps, bool robust,
                      const std::vector<Index>& orders) {
  const auto too_small = [](Index order) { return order < 1; };
  if (steps < 1 || steps > 2 || std::any_of(orders.begin(), orders.end(), too_small)) {
    throw std::invalid_argument("the steps or the orders are out of range");
  }
  std::optional<py::gil_scoped_release> unlocked(std::in_place);
  const GmmSample sample(held.spec);
  const GmmBlocks blocks(sample);
  GmmFit fit = fit_gmm(blocks, steps, robust, orders);
  unlocked.reset();

  std::array<Index, 2> rows{};
  for (const GmmSample::Equation& equation : sample.equations())
    rows[equation.level] += equation.rows;
  std::vector<std::pair<Index, bool>> instruments;
  for (const auto& [group, level] : blocks.instruments()) instruments.emplace_back(group, level);
  return py::make_tuple(fit.failed_step, fit.culprit, fit.groups, rows,
                        std::vector<Index>(fit.ranks, fit.ranks + 3), sample.dummies(), instruments,
                        fit.kept, std::vector<double>(fit.statistics, fit.statistics + 3),
                        fit.serial_correlations, to_array(fit.params), to_table(fit.covariance),
                        transposed(std::move(fit.residuals)), transposed(std::move(fit.target)),
                        fit.sigma2, to_table(fit.score_products), to_table(fit.cross));
}

// For each entry its equation (whether level, and its date) and its column; and their values.
py::tuple instrument_entries(const HeldSpec& held) {
  const GmmSample sample(held.spec);
  const GmmBlocks blocks(sample);
  std::vector<std::array<Index, 3>> places;
  py::list values;
  for (std::size_t e = 0; e < blocks.blocks().size(); ++e) {
    const GmmBlocks::Entries& z = blocks.blocks()[e].instruments;
    for (Index j = 0; j < z.size(); ++j) {
      places.push_back({sample.equations()[e].level, sample.equations()[e].date, z.columns[j]});
      values.append(Doubles(sample.entities(), z.values[j]));
    }
  }
  return py::make_tuple(places, values, blocks.instrument_count());
}

py::array_t<Index> same_weights(const HeldSpec& held, const Doubles& theta) {
  const Matrix points = held.points(theta);
  std::optional<py::gil_scoped_release> unlocked(std::in_place);
  const std::vector<Index> firsts = first_with_same_weights(held.spec, points);
  unlocked.reset();
  return py::array_t<Index>(points.cols(), firsts.data());
}

Doubles grid(const HeldSpec& held, const Doubles& theta, bool modified, bool robust,
             Index threads) {
  const Matrix points = held.points(theta);
  std::optional<py::gil_scoped_release> unlocked(std::in_place);
  Matrix out = solve_grid(held.spec, points, modified, robust, threads);
  unlocked.reset();
  return transposed(std::move(out));
}

// The minimised criterion, NaN if the moments do not identify the parameters; and their rank.
std::pair<double, Index> gmm_criterion(const Matrix& s, const Matrix& cross, Index highest_rank) {
  if (s.rows() != s.cols() || s.rows() != cross.rows() || cross.cols() < 1)
    throw std::invalid_argument("the moments do not match");
  GmmStep step;
  const bool identified = step.solve(s, cross, highest_rank);
  return {identified ? step.criterion() : kNaN, step.rank()};
}

}  // namespace

void bind_gmm(py::module_& module) {
  py::class_<HeldSpec>(module, "Gmm", py::module_local())
      .def(py::init<std::vector<VariableSpec>, const std::vector<std::array<Index, 2>>&,
                    const std::vector<Index>&, const std::vector<std::array<Index, 4>>&,
                    const std::array<bool, 6>&, Index, Index>())
      .def("fit", &fit_dynamic)
      .def("instrument_entries", &instrument_entries)
      .def("same_weights", &same_weights)
      .def("grid", &grid);
  module.def("gmm_criterion", &gmm_criterion);
}

}  // namespace midas::bindings
