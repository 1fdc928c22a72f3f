// Shared by the binding files. _core_baseline.pyi describes the module that they make.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <vector>

#include "bindings/interpreter.hpp"
#include "bindings/tuples.hpp"
#include "common/status.hpp"
#include "common/types.hpp"

namespace midas::bindings {

using Flags = py::array_t<bool, kPlain>;
using Statuses = py::array_t<std::int8_t>;
using DoubtFlags = py::array_t<Doubts>;

inline std::vector<Index> to_vector(const Indices& indices) {
  return {indices.data(), indices.data() + indices.size()};
}

inline Indices to_indices(const std::vector<Index>& values) {
  Indices array(static_cast<py::ssize_t>(values.size()));
  std::copy(values.begin(), values.end(), array.mutable_data());
  return array;
}

inline Doubles to_array(const VectorView& vector) {
  Doubles array(vector.size());
  Vector::Map(array.mutable_data(), vector.size()) = vector;
  return array;
}

inline Doubles to_table(const Matrix& matrix) {
  Doubles array({matrix.rows(), matrix.cols()});
  Matrix::Map(array.mutable_data(), matrix.cols(), matrix.rows()) = matrix.transpose();
  return array;
}

// Hands over the matrix's memory without a copy.
inline Doubles transposed(Matrix&& matrix) {
  auto* const held = new Matrix(std::move(matrix));
  const py::capsule owner(held, [](void* pointer) { delete static_cast<Matrix*>(pointer); });
  return Doubles({held->cols(), held->rows()}, held->data(), owner);
}

void bind_calendars(py::module_& module);
void bind_dates(py::module_& module);
void bind_alignment(py::module_& module);
void bind_models(py::module_& module);
void bind_fitting(py::module_& module);
void bind_inference(py::module_& module);
void bind_spatial(py::module_& module);
void bind_tables(py::module_& module);
void bind_gmm(py::module_& module);
void bind_panel(py::module_& module);
void bind_sparse(py::module_& module);
void bind_nowcast(py::module_& module);
void bind_volatility(py::module_& module);
void bind_batch(py::module_& module);

}  // namespace midas::bindings
