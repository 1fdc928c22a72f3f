// Bindings of GARCH-MIDAS.
#include <cmath>
#include <stdexcept>

#include "bindings/records.hpp"
#include "volatility/fit.hpp"

namespace midas::bindings {
namespace {

SlowTerm make_term(Matrix lags, const Indices& periods, std::shared_ptr<const Shape> shape) {
  return {std::move(lags), to_vector(periods), std::move(shape)};
}

std::vector<VolatilityFit> fit_days(Vector returns, Vector counted, std::vector<SlowTerm> terms,
                                    bool asymmetric, bool student,
                                    const std::vector<std::pair<Index, Index>>& ranges,
                                    Index threads) {
  const Unlocked unlocked;
  return fit_volatility(
      {std::move(returns), std::move(counted), std::move(terms), asymmetric, student}, ranges,
      threads);
}

// From residuals over the square root of tau: g on each day, and on the one after.
Vector filter(const ShortRun& short_run, const Vector& residuals) {
  Vector g = Vector::Ones(residuals.size() + 1);
  for (Index t = 0; t < residuals.size(); ++t)
    g[t + 1] = short_run.next(g[t], residuals[t], residuals[t] * residuals[t]);
  return g;
}

// From shocks of unit variance with a row a path: the residuals over the square root of tau.
Doubles simulate(const ShortRun& short_run, const Doubles& shocks, double first) {
  if (shocks.ndim() != 2) throw std::invalid_argument("the shocks need a row a path");
  const Index paths = shocks.shape(0), days = shocks.shape(1);
  Doubles out({paths, days});
  const double* shock = shocks.data();
  double* residual = out.mutable_data();
  for (Index path = 0; path < paths; ++path) {
    double g = first;
    for (Index t = 0; t < days; ++t, ++shock, ++residual) {
      *residual = std::sqrt(g) * *shock;
      g = short_run.next(g, *residual, *residual * *residual);
    }
  }
  return out;
}

}  // namespace

void bind_volatility(py::module_& module) {
  bind_record(module, "ShortRun", field("alpha", &ShortRun::alpha), field("beta", &ShortRun::beta),
              field("gamma", &ShortRun::gamma));
  py::class_<SlowTerm>(module, "SlowTerm", py::module_local()).def(py::init(&make_term));
  using F = VolatilityFit;
  bind_record(module, "VolatilityFit", field("params", &F::params), field("llf", &F::llf),
              field("covariance", &F::covariance), field("doubts", &F::doubts),
              field("term_doubts", &F::term_doubts),
              field("short_run_on_bound", &F::short_run_on_bound),
              field("tail_on_bound", &F::tail_on_bound));
  module.def("fit_volatility", &fit_days, py::arg("returns"), py::arg("counted"), py::arg("terms"),
             py::kw_only(), py::arg("asymmetric"), py::arg("student"), py::arg("ranges"),
             py::arg("threads"));
  module.def("filter_short_run", &filter);
  module.def("simulate_short_run", &simulate);
}

}  // namespace midas::bindings
