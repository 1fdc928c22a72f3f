#include "tables/groups.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "common/parallel.hpp"

namespace midas {
namespace {

constexpr Index kGroupedAtATime = 1 << 16;
// Moments that fill at least this share of their range are placed directly, and not compared.
constexpr Index kWidestRangeARow = 16;

// Calls visit(code, first, count) for runs of equal codes, which in a sorted table are long.
template <typename Visit>
void visit_runs(const Code* codes, Index begin, Index end, Visit visit) {
  constexpr Index kStride = 8;
  for (Index row = begin; row < end;) {
    checkpoint(4 * kGroupedAtATime);
    for (const Index pause = std::min(row + kGroupedAtATime, end); row < pause;) {
      const Code code = codes[row];
      Index next = row + 1;
      while (next < pause && codes[next] == code) {
        Code others = next + kStride > pause;
        for (Index i = 0; i < kStride && next + kStride <= pause; ++i)
          others |= codes[next + i] ^ code;
        next += others ? 1 : kStride;
      }
      visit(code, row, next - row);
      row = next;
    }
  }
}

class MemberSorter {
 public:
  MemberSorter(const std::vector<Index>& offsets, Code* moments,
               const std::vector<double*>& columns)
      : offsets_(offsets), moments_(moments), columns_(columns) {}

  void operator()(Index member) {
    const Index begin = offsets_[member], count = offsets_[member + 1] - begin;
    Code* const moments = moments_ + begin;
    checkpoint(count);
    Code steps_back = 0;
    for (Index row = 1; row < count; ++row) steps_back |= moments[row] < moments[row - 1];
    if (!steps_back) return;
    order_.resize(count + 1);
    if (!place_directly(moments, count)) {
      std::iota(order_.begin(), order_.end(), 0);
      std::stable_sort(order_.begin(), order_.begin() + count,
                       [=](Index one, Index other) { return moments[one] < moments[other]; });
    }
    reorder(moments, count, old_moments_);
    for (double* column : columns_) reorder(column + begin, count, old_values_);
  }

 private:
  // Returns false if the moments are too sparse, or repeat.
  bool place_directly(const Code* moments, Index count) {
    Code lowest = moments[0], highest = moments[0];
    for (Index row = 1; row < count; ++row) {
      lowest = std::min(lowest, moments[row]);
      highest = std::max(highest, moments[row]);
    }
    const Index range = Index{highest} - lowest + 1;
    if (range > kWidestRangeARow * count) return false;
    row_at_.assign(range, -1);
    for (Index row = 0; row < count; ++row) row_at_[moments[row] - lowest] = row;
    Index found = 0;
    for (Index row : row_at_) {
      order_[found] = row;
      found += row >= 0;
    }
    return found == count;
  }

  template <typename Value>
  void reorder(Value* values, Index count, std::vector<Value>& old) const {
    old.assign(values, values + count);
    for (Index row = 0; row < count; ++row) values[row] = old[order_[row]];
  }

  const std::vector<Index>& offsets_;
  Code* moments_;
  const std::vector<double*>& columns_;
  std::vector<Index> order_, row_at_;
  std::vector<Code> old_moments_;
  std::vector<double> old_values_;
};

}  // namespace

RowGroups::RowGroups(const Code* codes, Index rows, std::vector<Index> member_of, Index members,
                     Index threads)
    : codes_(codes),
      rows_(rows),
      member_of_(std::move(member_of)),
      offsets_(std::max<Index>(members, 0) + 1),
      cursors_(std::clamp<Index>(rows / kGroupedAtATime, 1, std::max<Index>(threads, 1))) {
  const auto distinct = static_cast<Index>(member_of_.size());
  const auto blocks = static_cast<Index>(cursors_.size());
  parallel_for(blocks, blocks, [&] {
    return [&](Index block) {
      std::vector<Index>& counts = cursors_[block];
      counts.assign(distinct, 0);
      visit_runs(codes_, start_of(block), start_of(block + 1), [&](Code code, Index, Index count) {
        if (code < 0 || code >= distinct) throw std::invalid_argument("a code is out of range");
        counts[code] += count;
      });
    };
  });
  for (Index code = 0; code < distinct; ++code) {
    const Index member = member_of_[code];
    if (member >= members) throw std::invalid_argument("a member is out of range");
    for (Index block = 0; member >= 0 && block < blocks; ++block)
      offsets_[member + 1] += cursors_[block][code];
  }
  std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
  std::vector<Index> next = offsets_;
  for (Index code = 0; code < distinct; ++code) {
    const Index member = member_of_[code];
    for (std::vector<Index>& cursors : cursors_) {
      const Index count = cursors[code];
      cursors[code] = member < 0 ? -1 : std::exchange(next[member], next[member] + count);
    }
  }
}

// Calls copy(from, to, count).
template <typename Copy>
void RowGroups::for_each_run(Copy copy) const {
  const auto blocks = static_cast<Index>(cursors_.size());
  parallel_for(blocks, blocks, [&] {
    return [&](Index block) {
      std::vector<Index> cursors = cursors_[block];
      const auto place = [&](Code code, Index first, Index count) {
        if (cursors[code] < 0) return;
        copy(first, cursors[code], count);
        cursors[code] += count;
      };
      visit_runs(codes_, start_of(block), start_of(block + 1), place);
    };
  });
}

void RowGroups::gather(const double* values, double* out) const {
  for_each_run([=](Index from, Index to, Index count) {
    out[to] = values[from];
    if (count > 1) std::copy_n(values + from, count, out + to);
  });
}

void RowGroups::gather(const Code* codes, const std::vector<Index>& table, Code* out) const {
  const Index* const entries = table.data();
  const std::size_t size = table.size();
  for_each_run([=](Index from, Index to, Index count) {
    for (Index i = 0; i < count; ++i) {
      const auto code = static_cast<std::size_t>(codes[from + i]);
      if (code >= size) throw std::invalid_argument("a code is out of range");
      out[to + i] = static_cast<Code>(entries[code]);
    }
  });
}

void sort_members(const std::vector<Index>& offsets, Code* moments,
                  const std::vector<double*>& columns, Index threads) {
  const auto members = static_cast<Index>(offsets.size()) - 1;
  parallel_for(members, threads, [&] { return MemberSorter(offsets, moments, columns); });
}

}  // namespace midas
