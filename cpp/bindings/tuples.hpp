// Structs that arrive as the named tuples of _base/types.py. Every fit passes several, and a
// tuple costs a fraction of what a bound class does.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "dates/layout.hpp"
#include "profile/fitter.hpp"

namespace midas::bindings {

namespace py = pybind11;

// Anything else is converted on the way in, so the kernels see only contiguous, aligned values.
constexpr int kPlain =
    py::array::c_style | py::array::forcecast | py::detail::npy_api::NPY_ARRAY_ALIGNED_;
using Doubles = py::array_t<double, kPlain>;
using Indices = py::array_t<Index, kPlain>;

// Takes the items of a tuple in turn. None leaves a field as it is.
class Items {
 public:
  Items(py::handle tuple, Py_ssize_t size) {
    if (!PyTuple_Check(tuple.ptr()) || PyTuple_GET_SIZE(tuple.ptr()) != size)
      throw py::type_error("the core was given the wrong kind of tuple");
    next_ = PySequence_Fast_ITEMS(tuple.ptr());
  }

  template <typename... Fields>
  void read(Fields&... fields) {
    (read_one(*next_++, fields), ...);
  }

 private:
  template <typename Field>
  static void read_one(py::handle item, Field& field) {
    if (item.is_none()) return;
    if constexpr (std::is_same_v<Field, Marks> || std::is_same_v<Field, Covariance>) {
      field = static_cast<Field>(item.cast<int>());
    } else {
      field = item.cast<Field>();
    }
  }
  // An array that needs no conversion is taken without a call into NumPy.
  template <typename Value>
  static void read_one(py::handle item, py::array_t<Value, kPlain>& field) {
    field = plain_array<Value>(item);
  }
  template <typename Value>
  static void read_one(py::handle item, std::optional<py::array_t<Value, kPlain>>& field) {
    if (!item.is_none()) field = plain_array<Value>(item);
  }
  static void read_one(py::handle item, std::vector<Index>& field) {
    const Indices array = plain_array<Index>(item);
    field.assign(array.data(), array.data() + array.size());
  }

  template <typename Value>
  static py::array_t<Value, kPlain> plain_array(py::handle item) {
    using Array = py::array_t<Value, kPlain>;
    constexpr int kAligned = py::detail::npy_api::NPY_ARRAY_ALIGNED_;
    if (Array::check_(item) && py::detail::check_flags(item.ptr(), kAligned))
      return py::reinterpret_borrow<Array>(item);
    return item.cast<Array>();
  }

  PyObject* const* next_;
};

template <typename... Fields>
void read_tuple(py::handle tuple, Fields&... fields) {
  Items(tuple, sizeof...(Fields)).read(fields...);
}

inline void from_tuple(py::handle tuple, Block& out) {
  read_tuple(tuple, out.column, out.lags, out.own_lag, out.shape, out.basis, out.to_params,
             out.errors);
}

inline void from_tuple(py::handle tuple, Uncertainty& out) {
  read_tuple(tuple, out.blocks, out.pattern, out.variance);
}

inline void from_tuple(py::handle tuple, Window& out) {
  read_tuple(tuple, out.series, out.lags, out.newest);
}

inline void from_tuple(py::handle tuple, Settings& out) {
  read_tuple(tuple, out.fuller, out.fuller_alpha, out.golden, out.strict, out.covariance,
             out.kernel, out.bandwidth, out.small_sample, out.automatic_bandwidth, out.overlap);
}

inline void from_tuple(py::handle tuple, Reading& out) {
  read_tuple(tuple, out.marks, out.months, out.month_shift, out.round_to, out.year_end,
             out.named_by_last_year, out.to_end, out.cycle, out.cycle_days);
}

void from_tuple(py::handle tuple, Model& out);
void from_tuple(py::handle tuple, Design& out);

// These only ever travel into the core.
template <typename Struct>
struct TupleCaster {
  PYBIND11_TYPE_CASTER(Struct, py::detail::const_name("tuple"));

  bool load(py::handle source, bool) {
    if (!PyTuple_Check(source.ptr())) return false;
    from_tuple(source, value);
    return true;
  }
};

}  // namespace midas::bindings

namespace pybind11::detail {

template <>
struct type_caster<midas::Block> : midas::bindings::TupleCaster<midas::Block> {};
template <>
struct type_caster<midas::Uncertainty> : midas::bindings::TupleCaster<midas::Uncertainty> {};
template <>
struct type_caster<midas::Window> : midas::bindings::TupleCaster<midas::Window> {};
template <>
struct type_caster<midas::Settings> : midas::bindings::TupleCaster<midas::Settings> {};
template <>
struct type_caster<midas::Reading> : midas::bindings::TupleCaster<midas::Reading> {};
template <>
struct type_caster<midas::Model> : midas::bindings::TupleCaster<midas::Model> {};
template <>
struct type_caster<midas::Design> : midas::bindings::TupleCaster<midas::Design> {};

}  // namespace pybind11::detail
