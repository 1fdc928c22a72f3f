// Bindings of the spatial models: the log-determinant, and the searches for rho and shapes.
#include <cmath>
#include <memory>
#include <optional>
#include <stdexcept>

#include "bindings/records.hpp"
#include "common/parallel.hpp"
#include "common/triangle.hpp"
#include "spatial/factor.hpp"
#include "spatial/rho_search.hpp"
#include "spatial/shape_search.hpp"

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

// `values` has a row a column.
Doubles triangle_of(const Doubles& values) {
  if (values.ndim() != 2) throw std::invalid_argument("the columns must be a matrix");
  std::optional<Unlocked> unlocked(std::in_place);
  const Matrix upper = qr_triangle(Matrix::Map(values.data(), values.shape(1), values.shape(0)));
  unlocked.reset();
  return to_table(upper);
}

// The factorisations stay with a Python object, which turns to SciPy where they need pivoting.
class PythonLogdet final : public ExactLogdet {
 public:
  explicit PythonLogdet(const py::object& own)
      : ExactLogdet(own.attr("units").cast<Index>(), own.attr("safe").cast<double>()), own_(own) {}

  double end(int side) override { return own_.attr("end")(side).cast<double>(); }
  double factorise(double rho) override { return own_.attr("factorise")(rho).cast<double>(); }
  Vector logdets(const Vector& rhos) override {
    return sized(own_.attr("logdets")(to_array(rhos)), rhos.size());
  }
  Vector series(Index order) override { return sized(own_.attr("series")(order), order + 1); }

 private:
  static Vector sized(const py::object& answer, Index size) {
    Vector values = answer.cast<Vector>();
    if (values.size() != size) throw std::invalid_argument("an answer has the wrong length");
    return values;
  }

  const py::object& own_;
};

// Lets other threads run while a likelihood is searched, between the calls of a PythonLogdet.
class UnlockedLikelihood final : public Concentrated {
 public:
  explicit UnlockedLikelihood(Concentrated& inner) : inner_(inner) {}

  double best_rho(const Curve& logdet, double lower, double upper) override {
    const Unlocked unlocked;
    return inner_.best_rho(logdet, lower, upper);
  }

 private:
  Concentrated& inner_;
};

void bind_likelihoods(py::module_& module) {
  py::class_<Concentrated>(module, "Concentrated", py::module_local());
  py::class_<LagLikelihood, Concentrated>(module, "LagLikelihood", py::module_local())
      .def(py::init<Eigen::Matrix2d>());
  py::class_<ErrorLikelihood, Concentrated>(module, "ErrorLikelihood", py::module_local())
      .def(py::init<Matrix, Matrix, Matrix, double>())
      .def("triangle_at", &ErrorLikelihood::triangle_at);
  py::class_<JointLikelihood, Concentrated>(module, "JointLikelihood", py::module_local())
      .def(py::init<Matrix, Matrix>())
      .def("combination", &JointLikelihood::combination);
  using Search = SpatialShapeSearch;
  bind_record(module, "FoundShapes", field("theta", &Search::Trial::theta),
              field("doubts", &Search::Trial::doubts),
              field("block_doubts", &Search::Trial::block_doubts));
  py::class_<Search, Concentrated>(module, "SpatialShapeSearch", py::module_local())
      .def(py::init<Matrix, double, Model, std::vector<Index>, bool>())
      .def("solve_at_zero", &Search::solve_at_zero, py::call_guard<Unlocked>())
      .def("found", &Search::found, py::return_value_policy::copy);
}

void bind_rho_search(py::module_& module) {
  bind_record(module, "RhoPoint", field("rho", &RhoPoint::rho), field("logdet", &RhoPoint::logdet),
              field("trace", &RhoPoint::trace),
              field("trace_of_square", &RhoPoint::trace_of_square),
              field("on_bound", &RhoPoint::on_bound));
  module.def("locate_by_factors",
             [](const py::object& own, Concentrated& likelihood, Removed removed) {
               PythonLogdet exact(own);
               UnlockedLikelihood searched(likelihood);
               return locate(exact, searched, removed);
             });
  module.def("point_by_factors", [](const py::object& own, double rho) {
    PythonLogdet exact(own);
    return point_at(exact, rho);
  });
  using Eigenvalues = const Eigen::VectorXcd&;
  module.def("locate_by_spectrum",
             py::overload_cast<Eigenvalues, double, double, Concentrated&, Removed>(&locate),
             py::call_guard<Unlocked>());
  module.def("point_by_spectrum", py::overload_cast<Eigenvalues, double>(&point_at));
  module.def("spectrum_logdets", &spectrum_logdets, py::call_guard<Unlocked>());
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
      .def("logdets", &logdets)
      .def("reach", &pivots_reach, py::call_guard<Unlocked>());
  module.def("qr_triangle", &triangle_of);
  bind_likelihoods(module);
  bind_rho_search(module);
}

}  // namespace midas::bindings
