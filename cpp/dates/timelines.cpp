#include "dates/timelines.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "common/parallel.hpp"

namespace midas {
namespace {

constexpr std::size_t kLongestEmptyTail = 7;
constexpr double kPaddedRows = 1.8;  // for each observation

// Finds the observations of one member after another, in order of time.
class MemberRows {
 public:
  explicit MemberRows(const RaggedSeries& ragged) : ragged_(ragged) {}

  // Returns whether the member has the very stamps of the last one that was read.
  bool read(Index member) {
    const Index begin = ragged_.offsets[member];
    length_ = ragged_.offsets[member + 1] - begin;
    values = ragged_.values + begin;
    rows.swap(rows_before_);
    rows.resize(length_);
    Index count = 0;
    for (Index row = 0; row < length_; ++row) {
      rows[count] = row;
      count += !std::isnan(values[row]);
    }
    rows.resize(count);
    if (ragged_.shares_stamps && was_in_order_ && rows == rows_before_) return true;

    stamps = ragged_.stamps;
    if (!ragged_.shares_stamps) {
      stamps.days += begin;
      stamps.instants += begin;
      if (stamps.local) stamps.local += begin;
    }
    put_in_order();
    observed.days.resize(count);
    for (Index i = 0; i < count; ++i) observed.days[i] = stamps.days[rows[i]];
    // Where the clocks go back at midnight, a later moment can have an earlier date.
    for (Index i = 1; i < count; ++i)
      observed.days[i] = std::max(observed.days[i], observed.days[i - 1]);
    observed.starts = {0, count};
    observed.is_padded = length_ >= kPaddedRows * count;
    return false;
  }

  // The first few days that have a row after the last that has a value.
  std::vector<Index> empty_tail() const {
    std::vector<Index> later;
    for (Index row = 0; row < length_; ++row) {
      if (stamps.days[row] > observed.days.back()) later.push_back(stamps.days[row]);
    }
    std::sort(later.begin(), later.end());
    later.erase(std::unique(later.begin(), later.end()), later.end());
    later.resize(std::min(later.size(), kLongestEmptyTail));
    return later;
  }

  const double* values = nullptr;
  Stamps stamps{};
  std::vector<Index> rows;
  ObservedDays observed;
  Index repeat = -1;  // the first of two observations at one instant

 private:
  void put_in_order() {
    const Index* const instants = stamps.instants;
    const auto earlier = [=](Index one, Index other) { return instants[one] < instants[other]; };
    const auto misplaced = [=](Index one, Index next) { return instants[one] >= instants[next]; };
    repeat = -1;
    was_in_order_ = std::adjacent_find(rows.begin(), rows.end(), misplaced) == rows.end();
    if (was_in_order_) return;
    if (std::is_sorted(rows.rbegin(), rows.rend(), earlier)) {
      std::reverse(rows.begin(), rows.end());
    } else {
      std::stable_sort(rows.begin(), rows.end(), earlier);
    }
    const auto found = std::adjacent_find(rows.begin(), rows.end(), misplaced);
    if (found != rows.end()) repeat = found - rows.begin();
  }

  const RaggedSeries& ragged_;
  Index length_ = 0;
  std::vector<Index> rows_before_;
  bool was_in_order_ = false;
};

class Placer {
 public:
  Placer(const RaggedSeries& ragged, Fill fill, bool with_rows)
      : member_(ragged), fill_(fill), with_rows_(with_rows) {}

  void place(Index member, const Spacing& spacing, const Reading& reading, PlacedSeries& out) {
    const bool is_like_the_last = member_.read(member);
    if (member_.repeat >= 0) return refuse(Flaw::kRepeatedDate, member_.repeat, out);
    if (!is_like_the_last) lay_out(spacing, reading);
    if (layout_.stray >= 0) {
      out.flawed_frequency = layout_.stray_frequency;
      return refuse(Flaw::kRepeatedPeriod, layout_.stray, out);
    }
    out.calendar = layout_.calendar;
    out.drifts = layout_.drifts;
    move_values(out);
  }

 private:
  void refuse(Flaw flaw, Index observation, PlacedSeries& out) const {
    out.flaw = flaw;
    std::copy_n(member_.rows.begin() + observation, 2, out.flawed_rows);
  }

  void lay_out(const Spacing& spacing, const Reading& reading) {
    const ObservedDays& observed = member_.observed;
    if (lay_out_in_periods(observed, spacing, reading, layout_)) return;
    TimesOfDay times;
    const auto& days = observed.days;
    if (spacing.usual_gap == 0 || std::adjacent_find(days.begin(), days.end()) != days.end())
      read_times(member_.stamps, member_.rows, times);
    times.empty_tail = member_.empty_tail();
    lay_out_by_observation(observed, spacing, times, layout_);
  }

  void move_values(PlacedSeries& out) const {
    const std::vector<Index>&rows = member_.rows, &slots = layout_.slots;
    const auto count = static_cast<Index>(rows.size());
    out.length = slots.back() + 1;
    bool is_in_place = out.length == count;
    for (Index i = 0; is_in_place && i < count; ++i) is_in_place = rows[i] == rows[0] + i;
    if (is_in_place) {
      out.values = member_.values + rows[0];
    } else {
      out.moved.assign(out.length, kNaN);
      for (Index i = 0; i < count; ++i) out.moved[slots[i]] = member_.values[rows[i]];
      if (fill_) fill_holes(out.moved.data(), out.length, *fill_);
      out.values = out.moved.data();
    }
    if (!with_rows_) return;
    out.rows.assign(out.length, -1);
    for (Index i = 0; i < count; ++i) out.rows[slots[i]] = rows[i];
  }

  MemberRows member_;
  const Fill fill_;
  const bool with_rows_;
  Layout layout_;
};

}  // namespace

Spacings measure(const RaggedSeries& ragged, Index threads) {
  std::vector<Spacing> all(ragged.size());
  parallel_for(ragged.size(), threads, [&] {
    return [&, rows = MemberRows(ragged), spacing = Spacing()](Index member) mutable {
      if (!rows.read(member))
        spacing = rows.rows.empty() ? Spacing() : measure_spacing(rows.observed, ragged.declared);
      all[member] = spacing;
    };
  });
  Spacings out;
  std::map<decltype(Spacing().key()), Index> places;
  for (const Spacing& spacing : all) {
    if (spacing.count == 0) {
      out.of_member.push_back(-1);
      continue;
    }
    const auto [entry, is_new] = places.try_emplace(spacing.key(), out.distinct.size());
    if (is_new) out.distinct.push_back(spacing);
    out.of_member.push_back(entry->second);
  }
  return out;
}

std::vector<PlacedSeries> place(const RaggedSeries& ragged, const Spacings& spacings,
                                const std::vector<Reading>& readings, Fill fill, bool with_rows,
                                Index threads) {
  std::vector<PlacedSeries> out(ragged.size());
  parallel_for(ragged.size(), threads, [&] {
    return [&, placer = Placer(ragged, fill, with_rows)](Index member) mutable {
      const Index kind = spacings.of_member[member];
      if (kind < 0) {
        out[member].flaw = Flaw::kEmpty;
      } else {
        placer.place(member, spacings.distinct[kind], readings[kind], out[member]);
      }
    };
  });
  return out;
}

void fill_holes(double* values, Index length, double fill) {
  const Extent extent = extent_of(values, length);
  for (Index slot = extent.first + 1; slot < extent.last; ++slot) {
    if (std::isnan(values[slot])) values[slot] = std::isnan(fill) ? values[slot - 1] : fill;
  }
}

void read_times(const Stamps& stamps, const std::vector<Index>& rows, TimesOfDay& out) {
  out.instants.resize(rows.size());
  out.clock.assign(rows.size(), 0);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    out.instants[i] = stamps.instants[rows[i]];
    if (stamps.local)
      out.clock[i] =
          floor_remainder(floor_divide(stamps.local[rows[i]], stamps.ticks), kSecondsADay);
  }
}

}  // namespace midas
