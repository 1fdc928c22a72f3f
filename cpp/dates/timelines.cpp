#include "dates/timelines.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <stdexcept>

#include "common/parallel.hpp"

namespace midas {
namespace {

constexpr std::size_t kLongestEmptyTail = 7;
constexpr double kPaddedRows = 1.8;  // for each observation

template <typename DayOf>
void write_each(const Index* values, const Index* rows, Index count, Index* out, DayOf day_of) {
  if (!rows) return void(std::transform(values, values + count, out, day_of));
  std::transform(rows, rows + count, out, [&](Index row) { return day_of(values[row]); });
}

// Division by a constant is several times as fast.
template <Index kTicks>
Index day_of_time(Index time) {
  constexpr Index kTicksADay = kTicks * kSecondsADay;
  const Index day = time / kTicksADay;
  return day - (day * kTicksADay > time);
}

}  // namespace

Stamps Stamps::from(Index row) const {
  Stamps later = *this;
  later.instants += row;
  if (local) later.local += row;
  if (days) later.days += row;
  return later;
}

void Stamps::write_days(const Index* rows, Index count, Index* out) const {
  const auto write = [&](const Index* values, auto day_of) {
    write_each(values, rows, count, out, day_of);
  };
  if (days) {
    write(days, [](Index day) { return day; });
  } else if (!local) {
    write(instants, [this](Index period) {
      return first_day_of(months_a_step * std::clamp(period, -kFarthest, kFarthest) +
                          month_offset) -
             1;
    });
  } else if (ticks == 1'000'000) {
    write(local, [](Index time) { return day_of_time<1'000'000>(time); });
  } else if (ticks == 1'000'000'000) {
    write(local, [](Index time) { return day_of_time<1'000'000'000>(time); });
  } else {
    write(local, [ticks_a_day = ticks * kSecondsADay](Index time) {
      return time / ticks_a_day - (time % ticks_a_day < 0);
    });
  }
  if (count > 0 && std::max(std::abs(out[0]), std::abs(out[count - 1])) > kFarthest)
    throw std::invalid_argument("the dates are out of range");
}

Stamps Placer::looked_up(const std::int32_t* moments, Index count) {
  Stamps own = ragged_.stamps;
  const auto gather = [=](const Index* table, std::vector<Index>& out) {
    out.resize(count);
    for (Index row = 0; row < count; ++row) out[row] = table[moments[row]];
    return out.data();
  };
  own_instants_.assign(moments, moments + count);
  own.instants = own_instants_.data();
  own.days = gather(own.days, own_days_);
  if (own.local) own.local = gather(own.local, own_local_);
  return own;
}

// Returns whether they are the very rows of the member before.
bool Placer::find_observed_rows(Index length) {
  const Extent extent = extent_of(values_, length);
  other_rows_.clear();
  if (extent.has_gaps()) {
    other_rows_.resize(extent.last - extent.first + 1);
    Index found = 0;
    for (Index row = extent.first; row <= extent.last; ++row) {
      other_rows_[found] = row;
      found += !std::isnan(values_[row]);
    }
    other_rows_.resize(found);
  }
  const bool is_same = extent.first == first_row_ && extent.count == count_ && other_rows_ == rows_;
  rows_.swap(other_rows_);
  first_row_ = extent.first;
  count_ = extent.count;
  length_ = length;
  return is_same;
}

void Placer::put_in_order() {
  const Index* const instants = stamps_.instants;
  const auto earlier = [=](Index one, Index other) { return instants[one] < instants[other]; };
  const auto misplaced = [=](Index one, Index next) { return instants[one] >= instants[next]; };
  if (rows_.empty()) {
    Index flaws = 0;
    for (Index row = first_row_ + 1; row < first_row_ + count_; ++row)
      flaws += misplaced(row - 1, row);
    if (flaws == 0) return;
    rows_.resize(count_);
    std::iota(rows_.begin(), rows_.end(), first_row_);
  }
  is_in_order_ = std::adjacent_find(rows_.begin(), rows_.end(), misplaced) == rows_.end();
  if (is_in_order_) return;
  if (std::is_sorted(rows_.rbegin(), rows_.rend(), earlier)) {
    std::reverse(rows_.begin(), rows_.end());
  } else {
    std::stable_sort(rows_.begin(), rows_.end(), earlier);
  }
  const auto found = std::adjacent_find(rows_.begin(), rows_.end(), misplaced);
  if (found != rows_.end()) repeat_ = found - rows_.begin();
}

void Placer::turn_to(Index member) {
  if (member == member_) return;
  const Index begin = ragged_.offsets[member];
  member_ = member;
  values_ = ragged_.values + begin;
  const bool has_same_rows = find_observed_rows(ragged_.offsets[member + 1] - begin);
  if (has_same_rows && is_in_order_ && ragged_.shares_stamps) return;

  if (ragged_.moments) {
    stamps_ = looked_up(ragged_.moments + begin, length_);
  } else {
    stamps_ = ragged_.stamps.from(ragged_.shares_stamps ? 0 : begin);
  }
  is_measured_ = is_laid_out_ = false;
  is_in_order_ = true;
  repeat_ = -1;
  put_in_order();
  std::vector<Index>& days = observed_.days;
  days.resize(count_);
  if (rows_.empty()) {
    stamps_.from(first_row_).write_days(nullptr, count_, days.data());
  } else {
    stamps_.write_days(rows_.data(), count_, days.data());
  }
  observed_.starts = {0, count_};
  observed_.is_padded = length_ >= kPaddedRows * count_;
  observed_.never_go_back();
}

const Spacing& Placer::measure(Index member) {
  turn_to(member);
  if (!is_measured_) spacing_ = count_ ? measure_spacing(observed_, ragged_.declared) : Spacing();
  is_measured_ = true;
  return spacing_;
}

std::vector<Index> Placer::empty_tail() const {
  if (count_ == length_) return {};
  std::vector<Index> later(length_);
  stamps_.write_days(nullptr, length_, later.data());
  const auto is_past = [&](Index day) { return day <= observed_.days.back(); };
  later.erase(std::remove_if(later.begin(), later.end(), is_past), later.end());
  std::sort(later.begin(), later.end());
  later.erase(std::unique(later.begin(), later.end()), later.end());
  later.resize(std::min(later.size(), kLongestEmptyTail));
  return later;
}

void Placer::lay_out(const Spacing& spacing, const Reading& reading) {
  is_laid_out_ = true;
  if (lay_out_in_periods(observed_, spacing, reading, layout_)) return;
  TimesOfDay times;
  if (spacing.repeats_a_day || spacing.usual_gap == 0) {
    read_times(rows_.empty() ? stamps_.from(first_row_) : stamps_,
               rows_.empty() ? nullptr : rows_.data(), count_, times);
  }
  times.empty_tail = empty_tail();
  lay_out_by_observation(observed_, spacing, times, layout_);
}

void Placer::move_values(PlacedSeries& out) const {
  const bool has_holes = layout_.slots.back() + 1 > observed_.size();
  out.length = layout_.slots.back() + 1;
  if (!has_holes && rows_.empty()) {
    out.values = values_ + first_row_;
  } else {
    out.moved.assign(out.length, kNaN);
    for (Index i = 0; i < count_; ++i) out.moved[layout_.slots[i]] = values_[row_of(i)];
    if (fill_) fill_holes(out.moved.data(), out.length, *fill_);
    out.values = out.moved.data();
  }
  if (!with_rows_ || (out.moved.empty() && count_ == length_)) return;
  out.rows.assign(out.length, -1);
  for (Index i = 0; i < count_; ++i) out.rows[layout_.slots[i]] = row_of(i);
}

void Placer::place(Index member, const Spacing& spacing, const Reading& reading,
                   PlacedSeries& out) {
  turn_to(member);
  const auto refuse = [&](Flaw flaw, Index observation) {
    out.flaw = flaw;
    out.flawed_rows[0] = row_of(observation);
    out.flawed_rows[1] = row_of(observation + 1);
  };
  if (count_ == 0) return void(out.flaw = Flaw::kEmpty);
  if (repeat_ >= 0) return refuse(Flaw::kRepeatedDate, repeat_);
  if (!is_laid_out_) lay_out(spacing, reading);
  if (layout_.stray >= 0) {
    out.flawed_frequency = layout_.stray_frequency;
    return refuse(Flaw::kRepeatedPeriod, layout_.stray);
  }
  out.calendar = layout_.calendar;
  out.drifts = layout_.drifts;
  move_values(out);
}

std::vector<Index> Placement::place(const std::vector<Index>& waiting, Index threads) {
  if (readings.size() != spacings.size()) throw std::logic_error("a spacing has no reading");
  std::vector<std::unique_ptr<Spacing>> unread(waiting.size());
  parallel_for(static_cast<Index>(waiting.size()), threads, [&] {
    return [&, placer = Placer(ragged_, fill_, with_rows_)](Index item) mutable {
      const Index member = waiting[item];
      const Spacing& spacing = placer.measure(member);
      if (spacing.count == 0) {
        members[member].flaw = Flaw::kEmpty;
      } else if (const auto known = places_.find(spacing.key()); known != places_.end()) {
        spacing_of[member] = known->second;
        placer.place(member, spacing, readings[known->second], members[member]);
      } else {
        unread[item] = std::make_unique<Spacing>(spacing);
      }
    };
  });
  std::vector<Index> left;
  for (std::size_t item = 0; item < waiting.size(); ++item) {
    if (!unread[item]) continue;
    left.push_back(waiting[item]);
    if (places_.try_emplace(unread[item]->key(), spacings.size()).second)
      spacings.push_back(*unread[item]);
  }
  return left;
}

void fill_holes(double* values, Index length, double fill) {
  const Extent extent = extent_of(values, length);
  for (Index slot = extent.first + 1; slot < extent.last; ++slot) {
    if (std::isnan(values[slot])) values[slot] = std::isnan(fill) ? values[slot - 1] : fill;
  }
}

void read_times(const Stamps& stamps, const Index* rows, Index count, TimesOfDay& out) {
  out.instants.resize(count);
  out.clock.assign(count, 0);
  write_each(stamps.instants, rows, count, out.instants.data(),
             [](Index instant) { return instant; });
  if (!stamps.local) return;
  const Index ticks_a_day = stamps.ticks * kSecondsADay;
  write_each(stamps.local, rows, count, out.clock.data(), [&](Index time) {
    return (time % ticks_a_day + ticks_a_day) % ticks_a_day / stamps.ticks;
  });
}

}  // namespace midas
