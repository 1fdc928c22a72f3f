// Bindings of the single fit and the batch.
#include <algorithm>
#include <optional>
#include <stdexcept>
#include <tuple>

#include "bindings/bindings.hpp"
#include "bindings/models.hpp"
#include "profile/batch.hpp"
#include "profile/fitter.hpp"
#include "profile/refits.hpp"
#include "profile/sandwich.hpp"

namespace midas::bindings {
namespace {

using WindowSpec = std::tuple<Index, Index, Indices>;

Design make_design(const std::vector<WindowSpec>& windows, const std::vector<BlockSpec>& blocks,
                   double target_error_var, bool constant, std::shared_ptr<RowTransform> transform,
                   std::vector<Uncertainty> uncertainties) {
  Design design{{}, make_model(blocks, target_error_var, constant), std::move(transform)};
  design.model.uncertainties = std::move(uncertainties);
  for (const auto& [series, lags, newest] : windows) {
    design.windows.push_back({series, lags, to_vector(newest)});
  }
  return design;
}

std::vector<const double*> checked_pointers(const Design& design,
                                            const std::vector<Doubles>& series) {
  std::vector<const double*> pointers;
  std::vector<Index> lengths;
  for (const Doubles& values : series) {
    pointers.push_back(values.data());
    lengths.push_back(values.size());
  }
  design.check(lengths);
  return pointers;
}

py::tuple fit(const Design& design, const std::vector<Doubles>& series, const Settings& settings) {
  if (settings.covariance == Covariance::kNone) throw std::invalid_argument("no covariance");
  const auto pointers = checked_pointers(design, series);

  std::optional<py::gil_scoped_release> unlocked(std::in_place);
  Fitter fitter(design);
  Sandwich sandwich;
  Estimate& estimate = fitter.run(pointers.data(), settings);
  const Status status = estimate.status;
  if (status == Status::kFitted) sandwich.compute(fitter, settings, estimate);
  if (status == Status::kErrorsTooLarge) estimate.share = fitter.estimator().admissible_share(1.0);
  unlocked.reset();

  if (status != Status::kFitted) return failure(estimate);
  return solution(estimate, fitter.fit(), fitter.fit().residuals.head(fitter.columns().rows()),
                  fitter.moments(), fitter.columns().shifts() + fitter.moments().means,
                  sandwich.directions(), sandwich.covariance(), sandwich.working_covariance(),
                  sandwich.bandwidth());
}

double admissible_share(const Design& design, const std::vector<Doubles>& series) {
  const auto pointers = checked_pointers(design, series);
  const py::gil_scoped_release unlocked;
  Fitter fitter(design);
  if (fitter.run(pointers.data(), Settings()).status == Status::kCollinear) return kNaN;
  return fitter.estimator().admissible_share(kInfinity);
}

template <auto refit>
py::tuple refits(const Design& design, const std::vector<Doubles>& series, const Indices& table,
                 const Settings& settings, Index threads) {
  if (table.ndim() != 2) throw std::invalid_argument("the table must have two dimensions");
  const auto pointers = checked_pointers(design, series);
  const IndexTable rows = IndexTable::Map(table.data(), table.shape(0), table.shape(1));
  std::optional<py::gil_scoped_release> unlocked(std::in_place);
  const Refits out = refit(design, pointers.data(), rows, settings, threads);
  unlocked.reset();
  return py::make_tuple(
      py::array(rows.rows(), out.status.data()), py::array(rows.rows(), out.doubts.data()),
      to_array(out.ssr), to_table(out.params.transpose()),
      to_table(out.lag_coefficients.transpose()), to_table(out.means.transpose()));
}

// The search alone, on centred moments: the status, the doubts, each block's, and theta.
py::tuple search_moments(const Matrix& products, double rows,
                         const std::vector<BlockSpec>& blocks) {
  const Model model = make_model(blocks, 0.0, false);
  if (products.rows() < 1 || products.rows() != products.cols())
    throw std::invalid_argument("the moments must be square");
  model.check(products.rows());
  std::optional<py::gil_scoped_release> unlocked(std::in_place);
  const Vector zeros = Vector::Zero(products.rows());
  Estimator estimator(model);
  const Estimate& estimate = estimator.solve({rows, products, zeros, zeros}, Settings());
  unlocked.reset();
  return py::make_tuple(static_cast<int>(estimate.status), estimate.doubts, estimate.block_doubts,
                        to_array(estimate.theta));
}

Matrix long_run(const Matrix& scores, const Indices& periods, Kernel kernel, double bandwidth) {
  const std::vector<Index> times = to_vector(periods);
  if (times.empty() || periods.size() != scores.rows() ||
      !std::is_sorted(times.begin(), times.end())) {
    throw std::invalid_argument("the periods must increase, with one for each row");
  }
  const py::gil_scoped_release unlocked;
  return long_run_covariance(scores, times, kernel, bandwidth);
}

py::tuple fit_many(const Design& design, const std::vector<Doubles>& series, Index members,
                   const Settings& settings, bool complete, Index threads) {
  std::vector<SeriesStack> stacks;
  std::vector<Index> lengths;
  for (const Doubles& values : series) {
    const bool shared = values.ndim() == 1;
    if (!shared && (values.ndim() != 2 || values.shape(0) != members)) {
      throw std::invalid_argument("a series must be shared, or have a row a member");
    }
    lengths.push_back(values.shape(values.ndim() - 1));
    stacks.push_back({values.data(), lengths.back(), shared ? 0 : lengths.back()});
  }
  design.check(lengths);
  const Index width = design.model.param_count();
  Doubles params({members, width}), ssr(members), sigma2(members);
  Doubles bse({members, settings.covariance == Covariance::kNone ? Index{0} : width});
  py::array_t<std::int8_t> status(members);
  py::array_t<Doubts> doubts(members);
  const BatchOutput output{params.mutable_data(), bse.mutable_data(),    ssr.mutable_data(),
                           sigma2.mutable_data(), status.mutable_data(), doubts.mutable_data()};
  {
    const py::gil_scoped_release unlocked;
    fit_batch(design, stacks, members, settings, complete, threads, output);
  }
  return py::make_tuple(params, bse, ssr, sigma2, status, doubts);
}

}  // namespace

void bind_fitting(py::module_& module) {
  py::enum_<Covariance>(module, "Covariance", py::module_local())
      .value("none", Covariance::kNone)
      .value("nonrobust", Covariance::kNonrobust)
      .value("sandwich", Covariance::kSandwich);
  py::enum_<Kernel>(module, "Kernel", py::module_local())
      .value("bartlett", Kernel::kBartlett)
      .value("parzen", Kernel::kParzen)
      .value("qs", Kernel::kQuadraticSpectral);
  py::class_<Settings>(module, "Settings", py::module_local())
      .def(py::init<bool, double, bool, bool, Covariance, Kernel, double, bool, bool>());
  py::class_<RowTransform, std::shared_ptr<RowTransform>>(module, "RowTransform",
                                                          py::module_local())
      .def_static("banded", [](const Matrix& band) -> std::shared_ptr<RowTransform> {
        return std::make_shared<BandedTransform>(band);
      });
  py::class_<Design>(module, "Design", py::module_local()).def(py::init(&make_design));
  module.def("fit", &fit);
  module.def("fit_models", &refits<fit_models>);
  module.def("fit_ranges", &refits<fit_ranges>);
  module.def("admissible_share", &admissible_share);
  module.def("long_run_covariance", &long_run);
  module.def("search_moments", &search_moments);
  module.def("fit_many", &fit_many);
}

}  // namespace midas::bindings
