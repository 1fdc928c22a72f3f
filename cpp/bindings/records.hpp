// Structs that cross the boundary, with named fields on both sides.
#pragma once

#include <string>
#include <utility>

#include "bindings/bindings.hpp"

namespace midas::bindings {

// A pickle names a class through the loader, so that it opens with either instruction set.
constexpr const char* kLoader = "midas_fast._base.native";

template <typename Record, typename Value>
struct Field {
  const char* name;
  PyObject* key;  // the name as a string that is never freed, so that no call has to build it
  Value Record::* member;

  // Returns whether the field is among the keywords.
  bool read(const py::kwargs& keywords, Record& record) const {
    const py::handle value = PyDict_GetItem(keywords.ptr(), key);
    if (value) record.*member = value.cast<Value>();
    return static_cast<bool>(value);
  }
};

template <typename Record, typename Value>
Field<Record, Value> field(const char* name, Value Record::* member) {
  return {name, PyUnicode_InternFromString(name), member};
}

// For a class that is built from keyword arguments, and has attributes of the same names.
inline void pickle_by_keywords(const py::object& bound, std::vector<const char*> names) {
  const auto reduce = [names = std::move(names)](const py::object& self) {
    py::dict values;
    for (const char* own : names) values[own] = self.attr(own);
    const py::object partial = py::module_::import("functools").attr("partial");
    return py::make_tuple(partial(py::type::of(self), **values), py::tuple());
  };
  bound.attr("__module__") = kLoader;
  bound.attr("__reduce__") = py::cpp_function(reduce, py::is_method(bound));
}

// Binds a struct as a read-only class that is built from keyword arguments, whose defaults are the
// struct's own.
template <typename Record, typename... Values>
py::class_<Record> bind_record(py::module_& module, const char* name,
                               Field<Record, Values>... fields) {
  py::class_<Record> bound(module, name, py::module_local());
  bound.def(py::init([=](const py::kwargs& keywords) {
    Record record{};
    if ((std::size_t{0} + ... + fields.read(keywords, record)) != keywords.size())
      throw py::type_error(std::string("a keyword is not a field of ") + name);
    return record;
  }));
  (bound.def_readonly(fields.name, fields.member), ...);
  pickle_by_keywords(bound, {fields.name...});
  return bound;
}

}  // namespace midas::bindings
