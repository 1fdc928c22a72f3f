// Bindings of the grouping of long tables.
#include <algorithm>
#include <deque>
#include <optional>
#include <stdexcept>
#include <string_view>

#include "bindings/bindings.hpp"
#include "tables/groups.hpp"

namespace midas::bindings {
namespace {

using Codes = py::array_t<Code, kPlain>;

// The structs of Arrow's C stream interface, whose layout its specification fixes.
struct ArrowSchema {
  const char *format, *name, *metadata;
  std::int64_t flags, n_children;
  ArrowSchema **children, *dictionary;
  void (*release)(ArrowSchema*);
  void* private_data;
};

struct ArrowArray {
  std::int64_t length, null_count, offset, n_buffers, n_children;
  const void** buffers;
  ArrowArray **children, *dictionary;
  void (*release)(ArrowArray*);
  void* private_data;
};

struct ArrowStream {
  int (*get_schema)(ArrowStream*, ArrowSchema*);
  int (*get_next)(ArrowStream*, ArrowArray*);
  const char* (*get_last_error)(ArrowStream*);
  void (*release)(ArrowStream*);
  void* private_data;
};

template <typename Struct>
struct Released : Struct {
  Released() : Struct{} {}
  Released(const Released&) = delete;
  ~Released() {
    if (this->release) this->release(this);
  }
};

std::optional<KeyChunk::Layout> text_layout(std::string_view format) {
  if (format == "u") return KeyChunk::Layout::kText;
  if (format == "U") return KeyChunk::Layout::kLargeText;
  if (format == "vu") return KeyChunk::Layout::kTextViews;
  return std::nullopt;
}

// The code of each row, and the first row with each code.
py::tuple numbered(const std::vector<KeyChunk>& chunks, Index threads) {
  Index rows = 0;
  for (const KeyChunk& chunk : chunks) rows += chunk.rows;
  Codes codes(rows);
  Code* const out = codes.mutable_data();
  std::optional<Unlocked> unlocked(std::in_place);
  const std::vector<Index> first_rows = number_keys(chunks, threads, out);
  unlocked.reset();
  return py::make_tuple(codes, to_indices(first_rows));
}

py::tuple number_integer_column(const py::array& column, Index threads) {
  const char kind = column.dtype().kind();
  if (column.ndim() != 1 || !(column.flags() & py::array::c_style) || (kind != 'i' && kind != 'u'))
    throw std::invalid_argument("the keys must be contiguous integers");
  const void* const buffers[] = {nullptr, column.data()};
  return numbered({{KeyChunk::Layout::kIntegers, column.size(), 0, buffers, column.itemsize()}},
                  threads);
}

// None if the stream holds anything but text.
py::object number_text_column(const py::capsule& capsule, Index threads) {
  if (!capsule.name() || std::string_view(capsule.name()) != "arrow_array_stream")
    throw std::invalid_argument("the column is not an Arrow stream");
  ArrowStream* const stream = capsule.get_pointer<ArrowStream>();
  Released<ArrowSchema> schema;
  if (!stream->release || stream->get_schema(stream, &schema) != 0) return py::none();
  const auto layout = text_layout(schema.format);
  if (!layout) return py::none();
  std::deque<Released<ArrowArray>> arrays;
  std::vector<KeyChunk> chunks;
  while (true) {
    ArrowArray& array = arrays.emplace_back();
    if (stream->get_next(stream, &array) != 0) return py::none();
    if (!array.release) return numbered(chunks, threads);
    chunks.push_back({*layout, array.length, array.offset, array.buffers});
  }
}

// Holds the codes that the groups point into.
class HeldGroups {
 public:
  HeldGroups(Codes codes, const Indices& member_of, Index members, Index threads)
      : codes_(std::move(codes)) {
    std::vector<Index> table = to_vector(member_of);
    const Unlocked unlocked;
    groups_.emplace(codes_.data(), codes_.size(), std::move(table), members, threads);
  }

  Indices offsets() const { return to_indices(groups_->offsets()); }

  template <typename Array, typename... Table>
  Array gather(const Array& column, const Table&... table) const {
    if (column.size() != codes_.size()) throw std::invalid_argument("the columns differ in length");
    Array out(groups_->offsets().back());
    auto* const cells = out.mutable_data();
    {
      const Unlocked unlocked;
      groups_->gather(column.data(), table..., cells);
    }
    return out;
  }

 private:
  Codes codes_;
  std::optional<RowGroups> groups_;
};

template <typename Value>
using InPlace = py::array_t<Value, py::array::c_style>;

void sort_in_place(const Indices& starts, InPlace<Code> moments,
                   std::vector<InPlace<double>> columns, Index threads) {
  const std::vector<Index> offsets = to_vector(starts);
  if (offsets.empty() || offsets[0] != 0 || offsets.back() != moments.size() ||
      !std::is_sorted(offsets.begin(), offsets.end())) {
    throw std::invalid_argument("the offsets do not fit the moments");
  }
  std::vector<double*> values;
  for (InPlace<double>& column : columns) {
    if (column.size() != moments.size()) throw std::invalid_argument("a column does not fit");
    values.push_back(column.mutable_data());
  }
  Code* const keys = moments.mutable_data();
  const Unlocked unlocked;
  sort_members(offsets, keys, values, threads);
}

}  // namespace

void bind_tables(py::module_& module) {
  module.def("number_integers", &number_integer_column);
  module.def("number_texts", &number_text_column);
  module.def("sort_members", &sort_in_place, py::arg("offsets"), py::arg("moments").noconvert(),
             py::arg("columns").noconvert(), py::arg("threads"));
  py::class_<HeldGroups>(module, "RowGroups", py::module_local())
      .def(py::init<Codes, const Indices&, Index, Index>())
      .def("offsets", &HeldGroups::offsets)
      .def("values",
           [](const HeldGroups& own, const Doubles& values) { return own.gather(values); })
      .def("looked_up", [](const HeldGroups& own, const Codes& codes, const Indices& table) {
        return own.gather(codes, to_vector(table));
      });
}

}  // namespace midas::bindings
