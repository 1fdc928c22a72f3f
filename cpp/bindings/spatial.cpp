// Bindings of the sparse log-determinant.
#include <cmath>
#include <memory>
#include <stdexcept>

#include "bindings/bindings.hpp"
#include "common/parallel.hpp"
#include "spatial/factor.hpp"

namespace midas::bindings {
namespace {

std::unique_ptr<Structure> analyse(const Indices& starts, const Indices& columns,
                                   const Doubles& values, Index most_values) {
  if (starts.size() < 2 || columns.size() != values.size())
    throw std::invalid_argument("a malformed sparse matrix");
  const Unlocked unlocked;
  return std::make_unique<Structure>(
      Graph(starts.size() - 1, starts.data(), columns.data(), values.data(), values.size()),
      most_values);
}

Doubles logdets(const Structure& structure, const Doubles& rhos, Index threads) {
  Doubles out(rhos.size());
  double* const values = out.mutable_data();
  const Unlocked unlocked;
  parallel_for(rhos.size(), threads, [&] {
    return [&](Index i) { values[i] = SpatialFactor(structure, rhos.data()[i], false).logdet(); };
  });
  return out;
}

std::unique_ptr<SpatialFactor> factorise(const Structure& structure, double rho) {
  const Unlocked unlocked;
  return std::make_unique<SpatialFactor>(structure, rho, true);
}

Doubles solve_spatial(const SpatialFactor& factor, const Doubles& right, bool transpose) {
  if (right.ndim() != 2 || right.shape(0) != factor.size() || std::isnan(factor.logdet())) {
    throw std::invalid_argument("the factor does not fit the right-hand side");
  }
  Doubles out({right.shape(0), right.shape(1)});
  double* const values = out.mutable_data();
  const Unlocked unlocked;
  factor.solve(right.data(), right.shape(1), transpose, values);
  return out;
}

}  // namespace

void bind_spatial(py::module_& module) {
  py::class_<SpatialFactor>(module, "SpatialFactor", py::module_local())
      .def(py::init(&factorise), py::keep_alive<1, 2>())
      .def_property_readonly("logdet", &SpatialFactor::logdet)
      .def("solve", &solve_spatial);
  py::class_<Structure>(module, "SpatialStructure", py::module_local())
      .def(py::init(&analyse))
      .def_property_readonly("scales", [](const Structure& own) { return to_array(own.scales); })
      .def("logdets", &logdets);
}

}  // namespace midas::bindings
