// The extension module: build facts, the processor probe, weight families and array kernels.
#include <stdexcept>
#include <string>

#include "bindings/records.hpp"
#include "common/extent.hpp"
#include "common/gram.hpp"
#include "common/interrupt.hpp"
#include "common/processor.hpp"
#include "lags/kept_shapes.hpp"
#include "lags/lag_columns.hpp"
#include "lags/shape.hpp"
#include "profile/moments.hpp"
#include "profile/profile.hpp"
#include "profile/scalar_search.hpp"

namespace midas::bindings {
namespace {

Vector shape_weights(const Shape& shape, const Vector& theta) {
  if (theta.size() != shape.size()) throw std::invalid_argument("theta has the wrong length");
  Vector weights(shape.lags());
  shape.weights(theta.data(), weights);
  return weights;
}

void bind_shapes(py::module_& module) {
  py::enum_<BetaGrid>(module, "BetaGrid", py::module_local())
      .value("ends", BetaGrid::kEnds)
      .value("left", BetaGrid::kLeft)
      .value("right", BetaGrid::kRight)
      .value("interior", BetaGrid::kInterior);
  py::class_<Shape, std::shared_ptr<Shape>>(module, "Shape", py::module_local())
      .def_static("beta", &Shape::beta)
      .def_static("exp_almon", &Shape::exp_almon)
      .def("weights", &shape_weights)
      .def("jacobian", [](const Shape& shape, const Vector& theta) {
        return shape.jacobian(shape_weights(shape, theta));
      });
  module.def("kept_shape", &kept_shape);
  module.def("keep_shape", &keep_shape);
}

Doubles lag_matrix(const Doubles& series, const Indices& newest, Index lags) {
  if (lags < 1) throw std::invalid_argument("lags must be positive");
  Doubles out({static_cast<Index>(newest.size()), lags});
  double* cells = out.mutable_data();
  const Unlocked unlocked;
  for (Index row = 0; row < newest.size(); ++row) {
    checkpoint(lags);
    write_lags(series.data(), series.size(), newest.data()[row], lags, cells + row * lags);
  }
  return out;
}

struct NormalEquations {
  Matrix matrix;
  Vector vector;
};

struct Maximum {
  double theta, criterion;
};

// X'X - n diag(error_var) and X'y, from the row-major matrix [y X].
NormalEquations normal_equations(const Doubles& table, const Vector& error_var) {
  if (table.ndim() != 2 || table.shape(0) < 1 || table.shape(1) != error_var.size() + 1) {
    throw std::invalid_argument("the table needs rows, and one column more than error_var");
  }
  const Index rows = table.shape(0), width = table.shape(1);
  const double* data = table.data();
  const Unlocked unlocked;
  Gram gram(width);
  for (Index t = 0; t < rows; ++t) std::copy_n(data + t * width, width, gram.next_row());
  Matrix products;
  gram.finish(products);
  Matrix corrected = products.bottomRightCorner(width - 1, width - 1);
  corrected.diagonal() -= static_cast<double>(rows) * error_var;
  return {corrected, products.col(0).tail(width - 1)};
}

// The last columns of C are the shape's lags.
Maximum golden_section(const Matrix& c, const Vector& rhs, const std::shared_ptr<Shape>& shape,
                       int iterations) {
  const Index size = rhs.size();
  if (!shape || c.rows() != size || c.cols() != size || shape->lags() > size ||
      shape->size() != 1) {
    throw std::invalid_argument("the matrix, the vector and the shape do not match");
  }
  const Unlocked unlocked;
  const Index linear = size - shape->lags();
  Model model;
  if (linear > 0) model.blocks.push_back({1, linear, {}, 0, nullptr, {}, {}});
  model.blocks.push_back({1 + linear, shape->lags(), {}, 0, shape, {}, {}});
  Moments moments;
  moments.products.setZero(size + 1, size + 1);
  moments.products.bottomRightCorner(size, size) = c;
  moments.products.col(0).tail(size) = rhs;
  moments.products.row(0).tail(size) = rhs;
  Profile profile(model);
  profile.load(moments);
  profile.correct(0.0);
  SearchResult result;
  ScalarSearch(profile).golden(iterations, result);
  return {result.theta[0], result.value - profile.total()};
}

void bind_kernels(py::module_& module) {
  bind_record(module, "NormalEquations", field("matrix", &NormalEquations::matrix),
              field("vector", &NormalEquations::vector));
  bind_record(module, "Maximum", field("theta", &Maximum::theta),
              field("criterion", &Maximum::criterion));
  // A tuple, as every series passes through here and a record would cost more than the scan.
  module.def("extent", [](const Doubles& values) -> py::object {
    const Extent extent = extent_of(values.data(), values.size());
    if (!extent.in_range) return py::none();
    return py::make_tuple(extent.first, extent.last, extent.count);
  });
  module.def("lag_matrix", &lag_matrix);
  module.def("normal_equations", &normal_equations);
  module.def("golden_section", &golden_section);
}

}  // namespace
}  // namespace midas::bindings

PYBIND11_MODULE(MIDAS_MODULE, module) {
  using namespace midas::bindings;
  listen_for_signals();
  // The translator that modules share belongs to the first, and cannot recognise another's
  // exceptions if each has its own copy of the C++ library.
  py::register_local_exception_translator(py::detail::translate_exception);
  module.attr("isa") = MIDAS_ISA;
  module.attr("compiler") = MIDAS_COMPILER;
  module.attr("eigen_version") = std::to_string(EIGEN_WORLD_VERSION) + "." +
                                 std::to_string(EIGEN_MAJOR_VERSION) + "." +
                                 std::to_string(EIGEN_MINOR_VERSION);
  module.def("processor_has_v3", &midas::processor_has_v3);
  module.attr("largest_value") = midas::kLargestValue;
  module.attr("smallest_scale") = midas::kSmallestScale;
  bind_shapes(module);
  bind_kernels(module);
  bind_calendars(module);
  bind_dates(module);
  bind_alignment(module);
  bind_models(module);
  bind_fitting(module);
  bind_batch(module);
  bind_inference(module);
  bind_panel(module);
  bind_gmm(module);
  bind_spatial(module);
  bind_tables(module);
  bind_sparse(module);
  bind_nowcast(module);
  bind_volatility(module);
}
