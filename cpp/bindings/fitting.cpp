// Bindings of the single fit, and of its refits.
#include <algorithm>
#include <optional>
#include <stdexcept>

#include "batch/refits.hpp"
#include "bindings/models.hpp"
#include "bindings/records.hpp"
#include "inference/series_terms.hpp"
#include "profile/fitter.hpp"
#include "profile/sandwich.hpp"

namespace midas::bindings {
namespace {

// A row a fit. Each function sets the fields that it has.
struct Fits {
  Statuses status;
  DoubtFlags doubts;
  Doubles ssr, params, forecasts, variances;
};

Solution fit(const Design& design, const std::vector<Doubles>& series, const Settings& settings) {
  if (settings.covariance == Covariance::kNone) throw std::invalid_argument("no covariance");
  const auto pointers = checked_pointers(design, series);

  std::optional<Unlocked> unlocked(std::in_place);
  Fitter fitter(design);
  Sandwich sandwich;
  Estimate& estimate = fitter.run(pointers.data(), settings);
  const Status status = estimate.status;
  if (status == Status::kFitted) {
    sandwich.compute(fitter, settings, estimate);
    SeriesTerms().raise_doubts(fitter, settings, estimate);
  }
  if (status == Status::kErrorsTooLarge) estimate.share = fitter.estimator().admissible_share(1.0);
  unlocked.reset();

  if (status != Status::kFitted) return outcome_of(estimate);
  Solution out = solution_of(estimate, fitter.fit(), fitter.moments(),
                             fitter.columns().shifts() + fitter.moments().means, sandwich);
  out.bandwidth = sandwich.bandwidth();
  return out;
}

double admissible_share(const Design& design, const std::vector<Doubles>& series) {
  const auto pointers = checked_pointers(design, series);
  const Unlocked unlocked;
  Fitter fitter(design);
  if (fitter.run(pointers.data(), Settings()).status == Status::kCollinear) return kNaN;
  return fitter.estimator().admissible_share(kInfinity);
}

IndexTable to_index_table(const Indices& table) {
  if (table.ndim() != 2) throw std::invalid_argument("the table must have two dimensions");
  return IndexTable::Map(table.data(), table.shape(0), table.shape(1));
}

template <typename Refit>
Fits refits(const Refit& refit) {
  std::optional<Unlocked> unlocked(std::in_place);
  const Refits found = refit();
  unlocked.reset();
  Fits out;
  out.status = Statuses(found.ssr.size(), found.status.data());
  out.doubts = DoubtFlags(found.ssr.size(), found.doubts.data());
  out.ssr = to_array(found.ssr);
  out.params = to_table(found.params.transpose());
  out.forecasts = to_array(found.forecasts);
  out.variances = to_array(found.variances);
  return out;
}

Fits fit_choices(const Design& design, const std::vector<Doubles>& series, const Indices& choices,
                 const Settings& settings, Index threads) {
  const auto pointers = checked_pointers(design, series);
  const IndexTable table = to_index_table(choices);
  return refits([&] { return fit_models(design, pointers.data(), table, settings, threads); });
}

Fits fit_windows(const Design& design, const std::vector<Doubles>& series, const Settings& settings,
                 const Indices& ranges, const Matrix& periods, Index threads) {
  const auto pointers = checked_pointers(design, series);
  const RangePlan plan{to_index_table(ranges), periods.transpose()};
  return refits([&] { return fit_ranges(design, pointers.data(), plan, settings, threads); });
}

Matrix long_run(const Matrix& scores, const Indices& periods, Kernel kernel, double bandwidth) {
  const std::vector<Index> times = to_vector(periods);
  if (times.empty() || periods.size() != scores.rows() ||
      !std::is_sorted(times.begin(), times.end())) {
    throw std::invalid_argument("the periods must increase, with one for each row");
  }
  const Unlocked unlocked;
  return long_run_covariance(scores, times, kernel, bandwidth);
}

}  // namespace

void bind_fitting(py::module_& module) {
  bind_record(module, "Fits", field("status", &Fits::status), field("doubts", &Fits::doubts),
              field("ssr", &Fits::ssr), field("params", &Fits::params),
              field("forecasts", &Fits::forecasts), field("variances", &Fits::variances));
  module.def("fit", &fit);
  module.def("fit_models", &fit_choices);
  module.def("fit_ranges", &fit_windows, py::arg("design"), py::arg("series"), py::arg("settings"),
             py::kw_only(), py::arg("ranges"), py::arg("periods"), py::arg("threads"));
  module.def("usual_lags", &usual_lags);
  module.def("admissible_share", &admissible_share);
  module.def("long_run_covariance", &long_run);
}

}  // namespace midas::bindings
