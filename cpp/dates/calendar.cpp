#include "dates/calendar.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace midas {
namespace {

constexpr Index kLongestPeriod = 1 << 20;  // in its own units
constexpr std::pair<Index, const char*> kNamesByMonths[] = {
    {1, "monthly"}, {3, "quarterly"}, {6, "half-yearly"}, {12, "annual"}};

bool is_regular(const std::string& frequency) {
  return frequency != "irregular" && frequency != "intraday";
}

}  // namespace

Index round_to_even(double value) { return static_cast<Index>(std::nearbyint(value)); }

std::optional<Progression> Calendar::nested_in(const Calendar& target) const {
  if (&target != this) return std::nullopt;
  return Progression{1, 0};
}

bool Calendar::is_like(const Calendar& other) const {
  const std::string ours = frequency(), theirs = other.frequency();
  if (ours == theirs) return true;
  if (!dated() || !is_regular(ours) || !is_regular(theirs)) return false;
  const double ratio = spacing() / other.spacing();
  return 1 / kAlike < ratio && ratio < kAlike;
}

void Calendar::check_range(double value, double lowest, double highest) {
  if (!(lowest <= value && value <= highest)) throw std::invalid_argument("a malformed calendar");
}

void Calendar::check_days(const std::vector<Index>& days, bool sorted) {
  Index steps_back = 0;
  for (std::size_t i = 1; sorted && i < days.size(); ++i) steps_back += days[i] < days[i - 1];
  if (days.empty() || steps_back > 0)
    throw std::invalid_argument("a calendar needs days, in order");
  if (sorted) {
    check_range(days.front(), -kFarthest, kFarthest);
    return check_range(days.back(), -kFarthest, kFarthest);
  }
  for (Index day : days) check_range(day, -kFarthest, kFarthest);
}

Positions::Positions(Index m, Index shift) : m(m), shift(shift) {
  check_range(m, 1, kLongestPeriod);
  check_range(shift, -kFarthest * kLongestPeriod, kFarthest * kLongestPeriod);
}

Months::Months(Index length, Index start, Index year_end, bool named_by_last_year)
    : length(length), start(start), named_by_last_year(named_by_last_year), year_end_(year_end) {
  check_range(length, 1, kLongestPeriod / 8);
  check_range(start, -kFarthest, kFarthest);
  check_range(year_end, 1, 12);
}

std::string Months::frequency() const {
  for (const auto& [months, name] : kNamesByMonths) {
    if (length == months) return name;
  }
  if (length % 12) return std::to_string(length) + "-monthly";
  return std::to_string(length / 12) + "-yearly";
}

Interval Months::slots_named(Interval days) const {
  if (!named_by_last_year) return Calendar::slots_named(days);
  // A day stands for its year.
  const Months years(12, start, 12, false);
  return slots_ending_in({days.first, years.end(years.containing(days.last)) - 1});
}

std::optional<Progression> Months::nested_in(const Calendar& target) const {
  const Months* const theirs = as<Months>(target);
  if (!theirs || theirs->length % length) return std::nullopt;
  const Index first_end = theirs->start + theirs->length;
  return Progression{theirs->length / length, floor_divide(first_end - start, length) - 1};
}

Weeks::Weeks(std::vector<Index> stamps, Index next_day, Index first_end)
    : days(std::move(stamps)), next_day(next_day), first_end(first_end) {
  check_days(days, true);
  check_range(next_day, days.back(), kFarthest);
  check_range(first_end, -kFarthest, kFarthest);
  Index strays = next_day - days.back() - 7;
  for (std::size_t week = 1; week < days.size(); ++week) strays |= days[week] - days[week - 1] - 7;
  is_regular_ = strays == 0;
}

Index Weeks::last_slot(Index time) const {
  const auto count = static_cast<Index>(days.size());
  if (time > next_day) return count - 1 + (time - next_day + 6) / 7;
  if (is_regular_) return std::max<Index>(count + floor_divide(time - next_day - 1, 7), -1);
  // Each stamp is within a week of where it is expected, so this takes a step or two.
  Index slot = std::clamp<Index>((time - days[0]) / 7, 0, count - 1);
  while (slot + 1 < count && days[slot + 1] < time) ++slot;
  while (slot >= 0 && days[slot] >= time) --slot;
  return slot;
}

Index Weeks::known_at(Index slot) const {
  const auto count = static_cast<Index>(days.size());
  if (slot < 0) return days[0] + 7 * slot + 1;
  if (slot < count) return days[slot] + 1;
  return next_day + 7 * (slot - count) + 1;
}

Spans::Spans(std::vector<Index> ends, Index cycle, Index cycle_days, Index cycle_months)
    : known(std::move(ends)), cycle(cycle), cycle_days(cycle_days), cycle_months(cycle_months) {
  check_days(known, false);
  check_range(cycle, 1, known.size());
  check_range(cycle_days, cycle_months ? 0 : 1, cycle_months ? 0 : 4 * kLongestPeriod);
  check_range(cycle_months, 0, kLongestPeriod / 8);
}

double Spans::spacing() const { return (cycle_days + kDaysAMonth * cycle_months) / cycle; }

std::string Spans::frequency() const {
  for (const auto& [months, name] : kNamesByMonths) {
    const double ratio = spacing() / (kDaysAMonth * months);
    if (0.99 < ratio && ratio < 1.01) return name;
  }
  const Index days = round_to_even(spacing());
  if (days % 7) return std::to_string(days) + "-day";
  return std::to_string(days / 7) + "-weekly";
}

Index Spans::end(Index slot) const {
  const auto last = static_cast<Index>(known.size()) - 1;
  if (0 <= slot && slot <= last) return known[slot];
  const Index cycles = slot < 0 ? floor_divide(slot, cycle) : -floor_divide(last - slot, cycle);
  const Index like = known[slot - cycles * cycle];
  if (cycle_months) return add_months(like, cycles * cycle_months);
  return like + cycles * cycle_days;
}

Index Spans::last_slot(Index time) const {
  Index slot = std::upper_bound(known.begin(), known.end(), time) - known.begin() - 1;
  if (time < known.front()) slot = static_cast<Index>((time - known.front()) / spacing());
  if (time > known.back()) slot += static_cast<Index>((time - known.back()) / spacing());
  while (end(slot + 1) <= time) ++slot;
  while (end(slot) > time) --slot;
  return slot;
}

Interval Spans::slots_named(Interval days) const {
  if ((days.last - days.first + 1) * kAlike < spacing()) return Calendar::slots_named(days);
  // A quarter of whole weeks that ends on 1 July is still the second.
  const Index grace = spacing() > 25 && !cycle_months ? 7 : 0;
  return slots_ending_in({days.first + grace, days.last + grace});
}

OwnEnds::OwnEnds(SharedCalendar shared, std::vector<Index> slots, std::vector<Index> ends,
                 bool by_month)
    : common(std::move(shared)),
      nearest(std::move(slots)),
      known(std::move(ends)),
      by_month(by_month) {
  check_days(known, false);
  check_days(nearest, true);
  if (!common || nearest.size() != known.size() || (by_month && !as<Months>(*common)))
    throw std::invalid_argument("an entity's ends do not fit the common calendar");
}

Index OwnEnds::end(Index slot) const {
  const Index inside = std::clamp<Index>(slot, 0, known.size() - 1);
  const Index apart = slot - nearest[inside];
  if (apart == 0) return known[inside];
  if (by_month) return add_months(known[inside], apart * as<Months>(*common)->length);
  return known[inside] + 7 * round_to_even(apart * spacing() / 7);
}

Index OwnEnds::last_slot(Index time) const {
  // A period ends in its common slot, or at most a week outside it.
  const Index before = common->last_slot(time) - 2;
  Index slot = before;
  for (Index step = 1; step <= 4; ++step) slot += end(before + step) <= time;
  return slot;
}

}  // namespace midas
