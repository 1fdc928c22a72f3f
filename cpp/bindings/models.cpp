// Bindings of what the families share: models, outcomes, and the pieces of the profile solver.
#include "bindings/models.hpp"

#include <optional>
#include <stdexcept>

#include "bindings/records.hpp"
#include "common/dense.hpp"
#include "profile/coordinates.hpp"

namespace midas::bindings {

void from_tuple(py::handle tuple, Model& out) {
  read_tuple(tuple, out.blocks, out.constant, out.target_errors, out.uncertainties, out.doubts);
}

void from_tuple(py::handle tuple, Design& out) {
  std::optional<Matrix> band;
  read_tuple(tuple, out.windows, out.model, band);
  if (band) out.transform = std::make_shared<BandedTransform>(*band);
}

PanelWindow HeldWindow::view() const {
  if (table.ndim() != 2 || newest.ndim() != 2 || lags < 1 ||
      (newest.shape(0) != 1 && newest.shape(0) != members.size())) {
    throw std::invalid_argument("a window does not fit its table");
  }
  PanelWindow window{table.data(),       table.shape(1),   lags, newest.shape(1), has_gaps,
                     to_vector(members), to_vector(newest)};
  for (Index member : window.members) {
    if (member >= table.shape(0)) throw std::invalid_argument("a member is not in the table");
  }
  return window;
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

void check_blocks(const std::vector<Index>& blocks, const Model& model) {
  for (Index block : blocks) {
    if (block < 0 || block >= static_cast<Index>(model.blocks.size()))
      throw std::invalid_argument("no such block");
  }
}

Solution outcome_of(const Estimate& estimate) {
  Solution out;
  out.status = estimate.status;
  out.share = estimate.share;
  out.culprits = estimate.culprits;
  out.doubts = estimate.doubts;
  out.block_doubts = estimate.block_doubts;
  return out;
}

namespace {

Rank rank_of(const Matrix& products, const Vector& rounding) {
  if (products.rows() != rounding.size() || products.cols() != rounding.size())
    throw std::invalid_argument("the moments do not match their rounding");
  const Unlocked unlocked;
  return check_rank(products, rounding);
}

// A row a point, in and out.
Doubles weights_at(const Shape& shape, const Matrix& theta) {
  if (theta.cols() != shape.size()) throw std::invalid_argument("theta has the wrong length");
  const Matrix points = theta.transpose();
  Matrix out(shape.lags(), points.cols());
  Vector weights(shape.lags());
  for (Index j = 0; j < points.cols(); ++j) {
    shape.weights(&points(0, j), weights);
    out.col(j) = weights;
  }
  return transposed(std::move(out));
}

Tangents tangents_at(const Shape& shape, const Vector& theta) {
  if (theta.size() != shape.size()) throw std::invalid_argument("theta has the wrong length");
  Vector weights(shape.lags());
  shape.weights(theta.data(), weights);
  Tangents out;
  out.compute(shape, weights);
  return out;
}

void bind_outcomes(py::module_& module) {
  py::enum_<Status> status(module, "Status", py::module_local());
  // Solutions are pickled, and pybind11's own way aborts under the oldest protocols.
  status.attr("__module__") = kLoader;
  status.def("__reduce__", [](const py::object& self) {
    return py::make_tuple(py::type::of(self), py::make_tuple(self.attr("value")));
  });
  status.value("fitted", Status::kFitted)
      .value("missing", Status::kMissing)
      .value("bad_values", Status::kBadValues)
      .value("too_few_rows", Status::kTooFewRows)
      .value("collinear", Status::kCollinear)
      .value("errors_too_large", Status::kErrorsTooLarge)
      .value("bad_dates", Status::kBadDates);
  py::enum_<Doubt>(module, "Doubt", py::module_local())
      .value("on_bound", kOnBound)
      .value("shape_unidentified", kShapeUnidentified)
      .value("weak_slope", kWeakSlope)
      .value("not_converged", kNotConverged)
      .value("negative_variance", kNegativeVariance)
      .value("poles", kPoles)
      .value("weak_signal", kWeakSignal)
      .value("indefinite", kIndefinite)
      .value("many_instruments", kManyInstruments)
      .value("rejected", kRejected)
      .value("trending", kTrending)
      .value("extreme_values", kExtremeValues)
      .value("short_sample", kShortSample)
      .value("persistent", kPersistent)
      .value("stale", kStale);
  using S = Solution;
  bind_record(module, "Solution", field("status", &S::status), field("share", &S::share),
              field("culprits", &S::culprits), field("doubts", &S::doubts),
              field("block_doubts", &S::block_doubts), field("params", &S::params),
              field("errors", &S::errors), field("covariance", &S::covariance),
              field("lag_coefficients", &S::lag_coefficients), field("directions", &S::directions),
              field("working_covariance", &S::working_covariance), field("means", &S::means),
              field("residuals", &S::residuals), field("ssr", &S::ssr), field("sigma2", &S::sigma2),
              field("tss", &S::tss), field("bandwidth", &S::bandwidth))
      .def_property_readonly("is_fitted",
                             [](const S& solution) { return solution.status == Status::kFitted; });
}

}  // namespace

void bind_models(py::module_& module) {
  bind_outcomes(module);
  py::enum_<Kernel>(module, "Kernel", py::module_local())
      .value("bartlett", Kernel::kBartlett)
      .value("parzen", Kernel::kParzen)
      .value("qs", Kernel::kQuadraticSpectral);
  bind_record(module, "PanelWindow", field("table", &HeldWindow::table),
              field("has_gaps", &HeldWindow::has_gaps), field("members", &HeldWindow::members),
              field("newest", &HeldWindow::newest), field("lags", &HeldWindow::lags));
  bind_record(module, "Rank", field("independent", &Rank::independent),
              field("culprits", &Rank::culprits));
  bind_record(module, "Tangents", field("directions", &Tangents::directions),
              field("to_params", &Tangents::to_params));
  module.def("check_rank", &rank_of);
  module.def("weights_at", &weights_at);
  module.def("tangents", &tangents_at);
}

}  // namespace midas::bindings
