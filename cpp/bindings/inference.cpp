// Bindings of the term test and the bootstrap of a time series.
#include <optional>
#include <stdexcept>

#include "bindings/models.hpp"
#include "bindings/records.hpp"
#include "inference/bootstrap.hpp"
#include "inference/series_terms.hpp"

namespace midas::bindings {
namespace {

// A row a draw.
struct Draws {
  Doubles params, errors, lag_coefficients, lag_errors, levels, shape_statistics;
};

std::vector<TermOutcome> test_terms(const Design& design, const std::vector<Doubles>& series,
                                    const Settings& settings, const std::vector<Index>& blocks,
                                    Index draws, std::uint64_t seed) {
  const auto pointers = checked_pointers(design, series);
  check_blocks(blocks, design.model);
  const Unlocked unlocked;
  Fitter fitter(design);
  const Estimate& estimate = fitter.run(pointers.data(), settings);
  if (estimate.status != Status::kFitted) throw std::invalid_argument("the model does not fit");
  std::vector<TermOutcome> outcomes;
  for (Index block : blocks) {
    outcomes.push_back(SeriesTerms().test(fitter, estimate, settings, block).run(draws, seed));
  }
  return outcomes;
}

Draws draw(const Design& design, const std::vector<Doubles>& series, const Settings& settings,
           const Vector& scales, Index draws, std::uint64_t seed, Index threads) {
  checked_pointers(design, series);
  std::vector<VectorView> views;
  for (const Doubles& values : series)
    views.emplace_back(Vector::Map(values.data(), values.size()));
  std::optional<Unlocked> unlocked(std::in_place);
  BootstrapDraws found = bootstrap(design, views, settings, {draws, seed, scales, threads});
  unlocked.reset();
  return {transposed(std::move(found.params)),
          transposed(std::move(found.errors)),
          transposed(std::move(found.lag_coefficients)),
          transposed(std::move(found.lag_errors)),
          to_array(found.levels),
          to_table(found.shape_statistics.transpose())};
}

ShapeIntervals invert_shape_tests(const Design& design, const std::vector<Doubles>& series,
                                  const Settings& settings, const Vector& criticals) {
  const auto pointers = checked_pointers(design, series);
  const Unlocked unlocked;
  return shape_intervals(design, pointers.data(), settings, criticals);
}

}  // namespace

void bind_inference(py::module_& module) {
  bind_record(module, "TermOutcome", field("statistic", &TermOutcome::statistic),
              field("pvalue", &TermOutcome::pvalue));
  bind_record(module, "Draws", field("params", &Draws::params), field("errors", &Draws::errors),
              field("lag_coefficients", &Draws::lag_coefficients),
              field("lag_errors", &Draws::lag_errors), field("levels", &Draws::levels),
              field("shape_statistics", &Draws::shape_statistics));
  bind_record(module, "ShapeIntervals", field("ends", &ShapeIntervals::ends),
              field("lag_coefficients", &ShapeIntervals::lag_coefficients));
  module.def("test_terms", &test_terms, py::arg("design"), py::arg("series"), py::arg("settings"),
             py::kw_only(), py::arg("blocks"), py::arg("draws"), py::arg("seed"));
  module.def("bootstrap", &draw, py::arg("design"), py::arg("series"), py::arg("settings"),
             py::kw_only(), py::arg("scales"), py::arg("draws"), py::arg("seed"),
             py::arg("threads"));
  module.def("shape_intervals", &invert_shape_tests);
}

}  // namespace midas::bindings
