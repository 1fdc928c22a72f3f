// Bindings of the tools for many indicators.
#include <optional>

#include "bindings/records.hpp"
#include "profile/marginal_fits.hpp"
#include "sparse/folds.hpp"

namespace midas::bindings {
namespace {

// A row a penalty.
struct FoundPaths {
  Doubles coefficients, predictions;
  bool converged = true;
};

FoundPaths sparse_paths(const MatrixView& x, const Vector& y, const Indices& starts,
                        double l1_ratio, const Vector& penalties, const std::vector<Fold>& folds,
                        bool standardise, double tolerance, Index threads) {
  const GroupPenalty groups(to_vector(starts), l1_ratio);
  std::optional<Unlocked> unlocked(std::in_place);
  Paths found = fit_paths(x, y, groups, penalties, folds, {standardise, tolerance, threads});
  unlocked.reset();
  return {transposed(std::move(found.coefficients)), transposed(std::move(found.predictions)),
          found.converged};
}

double first_penalty(const MatrixView& x, const Vector& y, const Indices& starts, double l1_ratio) {
  const GroupPenalty groups(to_vector(starts), l1_ratio);
  const Unlocked unlocked;
  return largest_penalty(x, y, groups);
}

}  // namespace

void bind_sparse(py::module_& module) {
  bind_record(module, "Fold", field("begin", &Fold::begin), field("end", &Fold::end),
              field("first_unused", &Fold::first_unused), field("end_unused", &Fold::end_unused));
  bind_record(module, "Paths", field("coefficients", &FoundPaths::coefficients),
              field("predictions", &FoundPaths::predictions),
              field("converged", &FoundPaths::converged));
  bind_record(module, "MarginalFits", field("coefficients", &MarginalFits::coefficients),
              field("gains", &MarginalFits::gains));
  module.def("sparse_paths", &sparse_paths, py::arg("x"), py::arg("y"), py::arg("starts"),
             py::arg("l1_ratio"), py::kw_only(), py::arg("penalties"), py::arg("folds"),
             py::arg("standardise"), py::arg("tolerance"), py::arg("threads"));
  module.def("largest_penalty", &first_penalty);
  module.def("fit_marginals", &fit_marginals, py::call_guard<Unlocked>());
}

}  // namespace midas::bindings
