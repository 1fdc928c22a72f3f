#include "dates/observed.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace midas {
namespace {

constexpr Index kMostPartsOfAMonth = 6;
constexpr Index kLastDayOfAnyMonth = 30;  // counted from zero
// Further past the data than this, slots simply follow at the usual gap.
constexpr Index kLongestOutlook = 400 * 365;

constexpr Index kKeysARule = 12 * 35, kHolidayRules = 4;
constexpr Interval kAroundEaster{-3, 60};  // Maundy Thursday to Corpus Christi

// What can make a day a holiday each year: its date; which Monday, say, of its month it is, counted
// from either end; and its distance from Easter.
std::array<Index, kHolidayRules> holiday_keys(Index day) {
  const Date date = date_of(day);
  const Index in_year = floor_remainder(date.month, 12) * 35, weekday = weekday_of(day);
  const Index year = std::clamp<Index>(1970 + floor_divide(date.month, 12), 1, 9999);
  const Index after_easter = day - easter_of(year);
  Index by_easter = 0;
  if (kAroundEaster.first <= after_easter && after_easter <= kAroundEaster.last)
    by_easter = after_easter - kAroundEaster.first + 1;
  return {in_year + date.day - 1, kKeysARule + in_year + (date.day - 1) / 7 * 7 + weekday,
          2 * kKeysARule + in_year + date.days_left / 7 * 7 + weekday, 3 * kKeysARule + by_easter};
}

std::array<bool, 7> find_open_weekdays(const std::vector<Index>& days) {
  std::array<Index, 7> counts{};
  for (Index day : days) ++counts[weekday_of(day)];
  const Index most = *std::max_element(counts.begin(), counts.end());
  std::array<bool, 7> open{};
  for (int weekday = 0; weekday < 7; ++weekday) open[weekday] = counts[weekday] > 0.1 * most;
  return open;
}

// The keys on which the series is never observed, though their weekdays are open.
std::vector<bool> find_holidays(const std::vector<Index>& days, const std::array<bool, 7>& open) {
  std::vector<Index> absences(kHolidayRules * kKeysARule);
  bool is_ever_absent = false;
  for (std::size_t i = 1; i < days.size(); ++i) {
    for (Index day = days[i - 1] + 1; day < days[i]; ++day) {
      if (!open[weekday_of(day)]) continue;
      is_ever_absent = true;
      for (Index key : holiday_keys(day)) ++absences[key];
    }
  }
  if (!is_ever_absent) return {};
  std::vector<bool> holidays(absences.size());
  // One absence could fit any of the rules, and is put down to the date.
  for (Index key = 0; key < kHolidayRules * kKeysARule; ++key)
    holidays[key] = absences[key] > (key < kKeysARule ? 0 : 1);
  for (std::size_t i = 0; i < days.size(); ++i) {
    if (i > 0 && days[i] == days[i - 1]) continue;
    for (Index key : holiday_keys(days[i])) holidays[key] = false;
  }
  return holidays;
}

// The usual days of a series with a few values a month, counted from zero; or none.
std::vector<Index> find_days_of_month(const std::vector<Index>& days) {
  const Index first_month = month_of(days.front());
  std::vector<Index> counts(month_of(days.back()) - first_month + 1);
  for (Index day : days) ++counts[month_of(day) - first_month];
  if (counts.size() <= 4) return {};
  const std::vector<Index> whole(counts.begin() + 1, counts.end() - 1);
  const auto parts = static_cast<Index>(median_of(whole));
  const auto alike = std::count(whole.begin(), whole.end(), parts);
  if (parts < 2 || parts > kMostPartsOfAMonth || alike < 0.97 * whole.size()) return {};

  std::vector<std::vector<Index>> by_part(parts);
  Index row = counts[0];
  for (Index count : whole) {
    for (Index part = 0; count == parts && part < parts; ++part) {
      const Date date = date_of(days[row + part]);
      by_part[part].push_back(date.days_left == 0 ? kLastDayOfAnyMonth : date.day - 1);
    }
    row += count;
  }
  std::vector<Index> usual;
  for (const std::vector<Index>& own : by_part) {
    usual.push_back(static_cast<Index>(median_of(own)));
    for (Index day : own) {
      if (std::abs(day - usual.back()) > 4) return {};
    }
  }
  return usual;
}

// By the clock, not by count, as a day has 23 or 25 hours when daylight saving changes.
Index count_left_today(const std::vector<Index>& days, const std::vector<Index>& clock) {
  std::vector<Index> steps;
  for (std::size_t i = 1; i < days.size(); ++i) {
    if (days[i] == days[i - 1]) steps.push_back(clock[i] - clock[i - 1]);
  }
  if (steps.empty()) return 0;
  // Half a step's grace, for stamps that are not on the dot.
  const double now = clock.back() + median_of(std::move(steps)) / 2;
  std::vector<Index> on_any_day, on_this_weekday;
  for (std::size_t i = 0; days[i] < days.back();) {
    const Index day = days[i];
    Index later = 0;
    for (; days[i] == day; ++i) later += clock[i] > now;
    on_any_day.push_back(later);
    if (weekday_of(day) == weekday_of(days.back())) on_this_weekday.push_back(later);
  }
  if (on_any_day.empty()) return 0;
  return static_cast<Index>(median_of(on_this_weekday.size() > 2 ? on_this_weekday : on_any_day));
}

Index day_in_month(Index month, Index day) {
  return std::min(first_day_of(month) + day, first_day_of(month + 1) - 1);
}

}  // namespace

double median_of(std::vector<Index> values) {
  const auto upper = values.begin() + values.size() / 2;
  std::nth_element(values.begin(), upper, values.end());
  if (values.size() % 2) return *upper;
  return (*upper + *std::max_element(values.begin(), upper)) / 2.0;
}

Observed::Observed(std::vector<Index> stamps, std::string name, double usual_gap,
                   std::vector<Index> times, std::vector<Index> tail)
    : days(std::move(stamps)),
      kind(std::move(name)),
      usual_gap(usual_gap),
      clock(std::move(times)),
      empty_tail(std::move(tail)) {
  check_days(days, true);
  check_range(usual_gap, kind == "irregular" ? 1 : 1e-9, 1e7);
  if (!clock.empty()) check_range(clock.size(), days.size(), days.size());
}

Observed::Outlook& Observed::outlook() const {
  if (outlook_) return *outlook_;
  Outlook found;
  found.looked_until = days.back() + 1;
  if (kind == "irregular") {
    found.days_of_month = find_days_of_month(days);
  } else {
    found.open_weekdays = find_open_weekdays(days);
    found.holidays = find_holidays(days, found.open_weekdays);
  }
  if (!clock.empty()) found.left_today = count_left_today(days, clock);
  return outlook_.emplace(std::move(found));
}

void Observed::look_ahead(Index until) const {
  Outlook& known = outlook();
  const Index last = days.back(), from = known.looked_until;
  until = std::min(until, last + kLongestOutlook);
  if (until <= from) return;
  known.looked_until = until;
  const auto expect = [&](Index day) {
    if (from <= day && day < until) known.expected.push_back(day);
  };

  if (const std::vector<Index>& usual = known.days_of_month; !usual.empty()) {
    // A weekend may have moved the last stamp a little from its usual day.
    const auto distance = [&](Index day) {
      return std::abs(day_in_month(month_of(last), day) - last);
    };
    const auto nearer = [&](Index one, Index other) { return distance(one) < distance(other); };
    const Index passed =
        day_in_month(month_of(last), *std::min_element(usual.begin(), usual.end(), nearer));
    for (Index month = month_of(from); month <= month_of(until); ++month) {
      for (Index day : usual) {
        if (day_in_month(month, day) > passed) expect(day_in_month(month, day));
      }
    }
  } else if (kind == "irregular") {
    const auto gap = static_cast<Index>(usual_gap);
    for (Index day = last + (from - last) / gap * gap; day < until; day += gap) expect(day);
  } else {
    for (Index day = from; day < until; ++day) {
      bool is_open = known.open_weekdays[weekday_of(day)];
      if (is_open && !known.holidays.empty()) {
        for (Index key : holiday_keys(day)) is_open = is_open && !known.holidays[key];
      }
      if (is_open) expect(day);
    }
  }
}

// Agencies give a holiday an empty row. More empty rows are data yet to come.
bool Observed::is_marked_as_holiday(Index day) const {
  if (kind != "daily") return false;
  const std::array<bool, 7>& open = outlook().open_weekdays;
  std::vector<Index> waiting;
  for (Index empty : empty_tail) {
    if (open[weekday_of(empty)]) waiting.push_back(empty);
  }
  if (waiting != std::vector<Index>{day}) return false;
  const bool skips_a_weekday = std::count(open.begin(), open.end(), false) > 0;
  return skips_a_weekday || days.back() - days.front() >= static_cast<Index>(days.size());
}

Index Observed::end(Index slot) const {
  const Index beyond = slot - static_cast<Index>(days.size());
  if (slot < 0) return days[0] + slot + 1;
  if (beyond < 0) return days[slot] + 1;
  const std::lock_guard<std::mutex> guard(lock_);
  const double step = std::max(usual_gap, 1.0);
  const double reach = std::min<double>((beyond + 60) * std::max(step, 7.0), kLongestOutlook);
  look_ahead(days.back() + static_cast<Index>(reach));
  const std::vector<Index>& expected = outlook().expected;
  const Index further = beyond - static_cast<Index>(expected.size());
  if (further < 0) return expected[beyond] + 1;
  return outlook().looked_until + static_cast<Index>(further * step) + 1;
}

Index Observed::last_slot(Index time) const {
  if (time <= days.back())
    return std::lower_bound(days.begin(), days.end(), time) - days.begin() - 1;
  const std::lock_guard<std::mutex> guard(lock_);
  look_ahead(time);
  const Outlook& known = outlook();
  const std::vector<Index>& expected = known.expected;
  Index to_come = std::lower_bound(expected.begin(), expected.end(), time) - expected.begin();
  if (time > known.looked_until)
    to_come +=
        static_cast<Index>(std::ceil((time - known.looked_until) / std::max(usual_gap, 1.0)));
  if (!clock.empty()) {
    to_come = std::min(to_come * round_to_even(1 / usual_gap) + known.left_today, kFarthest);
  } else if (to_come == 1 && !expected.empty() && is_marked_as_holiday(expected[0])) {
    to_come = 0;
  }
  return static_cast<Index>(days.size()) - 1 + to_come;
}

bool Observed::is_evenly_counted() const {
  if (kind != "irregular") return false;
  const std::lock_guard<std::mutex> guard(lock_);
  return !outlook().days_of_month.empty();
}

Index Observed::last_slot_by_clock(Index time) const {
  auto slot = std::lower_bound(days.begin(), days.end(), time - 1) - days.begin();
  // When the clocks go back an hour is repeated, so the first later time ends the count.
  const auto count = static_cast<Index>(days.size());
  while (slot < count && days[slot] == time - 1 && clock[slot] <= clock.back()) ++slot;
  return slot - 1;
}

}  // namespace midas
