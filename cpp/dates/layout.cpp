#include "dates/layout.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "dates/observed.hpp"

namespace midas {
namespace {

using Days = std::vector<Index>;

// If fewer stamps than this share a period with another, they are mistakes; if more, the series
// does not follow that calendar.
constexpr double kStrayShare = 0.1;
// Longer than any market holiday: a daily series that pauses for longer has a gap.
constexpr double kLongestPauseDays = 21, kLongestPauseGaps = 10;
constexpr Index kMostSlots = 500'000'000;

void check_slot_count(Index count) {
  if (count > kMostSlots) throw std::length_error("the dates span too many periods");
}

Index lowest(const Days& values) { return *std::min_element(values.begin(), values.end()); }

Days distinct_of(Days values) {
  if (!std::is_sorted(values.begin(), values.end())) std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  return values;
}

Index place_among(const Days& distinct, Index value) {
  return std::lower_bound(distinct.begin(), distinct.end(), value) - distinct.begin();
}

// Calls visit(i) for each observation i that follows another of its entity.
template <typename Visit>
void for_each_follower(const ObservedDays& observed, Visit visit) {
  for (Index entity = 0; entity < observed.entities(); ++entity) {
    for (Index i = observed.starts[entity] + 1; i < observed.starts[entity + 1]; ++i) visit(i);
  }
}

// Whether the observations have a slot each, or else all but a few strays, which it records.
bool has_one_to_a_slot(const ObservedDays& observed, const Days& slots, Layout& out) {
  Index shared = 0, first = -1;
  for_each_follower(observed, [&](Index i) {
    if (slots[i] == slots[i - 1] && shared++ == 0) first = i - 1;
  });
  if (shared > std::max(1.0, kStrayShare * observed.size())) return false;
  out.stray = first;
  return true;
}

// Periods that are missing between the `ends` get those that the cycle implies.
void lay_out_spans(const Days& ends, Index cycle, Index cycle_days, Index cycle_months,
                   Layout& out) {
  const double spacing = (cycle_days + kDaysAMonth * cycle_months) / cycle;
  const Days distinct = distinct_of(ends);
  Days known{distinct[0]}, slot_of{0};
  const auto guess_next = [&] {
    const auto count = static_cast<Index>(known.size());
    if (count < cycle) return known.back() + round_to_even(spacing);
    if (cycle_months) return add_months(known[count - cycle], cycle_months);
    return known[count - cycle] + cycle_days;
  };
  check_slot_count(static_cast<Index>((distinct.back() - distinct[0]) / spacing));
  for (std::size_t i = 1; i < distinct.size(); ++i) {
    // A short period is one all the same, unless it is so short that it must be a repeat.
    const double steps = (distinct[i] - distinct[i - 1]) / spacing;
    const Index added = steps < 0.4 ? 0 : std::max<Index>(round_to_even(steps), 1);
    for (Index step = 0; step < added; ++step) known.push_back(guess_next());
    known.back() = distinct[i];
    slot_of.push_back(static_cast<Index>(known.size()) - 1);
  }
  while (static_cast<Index>(known.size()) < cycle) known.push_back(guess_next());
  for (std::size_t i = 0; i < ends.size(); ++i)
    out.slots[i] = slot_of[place_among(distinct, ends[i])];
  out.calendar = std::make_shared<Spans>(std::move(known), cycle, cycle_days, cycle_months);
}

bool entities_end_apart(const ObservedDays& observed, const Days& ends, Index gap) {
  if (!observed.is_panel) return false;
  const Days distinct = distinct_of(ends);
  const auto too_near = [gap](Index end, Index next) { return next - end < 0.6 * gap; };
  return std::adjacent_find(distinct.begin(), distinct.end(), too_near) != distinct.end();
}

// Each period takes the slot of the common period in which it ends. `months` is the periods'
// length, if that is whole months.
void lay_out_by_entity(Days ends, Index gap, Index months, Layout& out) {
  Index to_last_day = 1;
  if (gap < 25) {
    out.calendar = std::make_shared<Spans>(Days{lowest(ends) + gap - 1}, 1, gap, 0);
  } else {
    // A year of whole weeks that ends on 2 January belongs to the year before.
    if (!months) to_last_day = 8;
    const Index length = months ? months : round_to_even(gap / kDaysAMonth);
    const Index first = month_of(lowest(ends) - to_last_day);
    const Index start = first - floor_remainder(first, std::min<Index>(length, 12));
    out.calendar = std::make_shared<Months>(length, start, 12, length > 12 && length % 12 == 0);
  }
  for (std::size_t i = 0; i < ends.size(); ++i)
    out.slots[i] = out.calendar->containing(ends[i] - to_last_day);
  out.own_ends = std::move(ends);
}

void lay_out_months(const ObservedDays& observed, Index gap, const Reading& reading, Layout& out) {
  const Index length = reading.months, unit = reading.round_to;
  Days last_months(observed.size());
  for (Index i = 0; i < observed.size(); ++i) {
    last_months[i] = month_of(observed.days[i]) + reading.month_shift;
    if (unit > 1) last_months[i] += floor_remainder(reading.year_end - 1 - last_months[i], unit);
  }
  const Index first = lowest(last_months);
  bool is_regular = true;
  for (Index i = 0; i < observed.size(); ++i) {
    const Index months = last_months[i] - first;
    // Divisions by a constant are several times as fast.
    out.slots[i] = months;
    if (length > 1) out.slots[i] = length == 3 ? months / 3 : months / length;
    is_regular &= out.slots[i] * length == months;
  }
  if (is_regular) {
    out.calendar = months_ending_in(first, reading);
    return;
  }
  Days ends = std::move(last_months);
  for (Index& end : ends) end = first_day_of(end + 1);
  if (entities_end_apart(observed, ends, gap))
    return lay_out_by_entity(std::move(ends), gap, length, out);
  out.drifts = true;
  lay_out_spans(ends, 1, 0, length, out);
}

void lay_out_weeks(const ObservedDays& observed, const Spacing& spacing, Index to_end,
                   Layout& out) {
  const Days& days = observed.days;
  const Index first_day = observed.is_panel ? lowest(days) : days[0];
  const auto week_start = [&](Index weekday) {
    return first_day - weekday_of(first_day - weekday);
  };
  const auto flaws = [&](Index weekday) {
    const Index start = week_start(weekday);
    Index count = 0;
    for_each_follower(observed, [&](Index i) {
      count += (days[i] - start) / 7 - (days[i - 1] - start) / 7 != 1;
    });
    return count;
  };
  const auto is_usual = [&](Index start) { return weekday_of(days[start]) == spacing.weekday; };
  const bool keep_their_weekdays = spacing.day_step % 7 == 0;
  const bool one_weekday = keep_their_weekdays && std::all_of(observed.starts.begin(),
                                                              observed.starts.end() - 1, is_usual);

  // Weeks centred on the usual day keep a stamp that a holiday moved in its own week.
  Index first_weekday = floor_remainder(spacing.weekday - 3, 7);
  if (!one_weekday) {
    for (Index other : {0, 6}) {
      if (flaws(other) < flaws(first_weekday)) first_weekday = other;
    }
  }
  const Index start = week_start(first_weekday);
  const Index first_usual = start + floor_remainder(spacing.weekday - first_weekday, 7);
  const Index last_day =
      observed.is_panel ? *std::max_element(days.begin(), days.end()) : days.back();
  const Index weeks = (last_day - start) / 7 + 1;
  check_slot_count(weeks);
  Days stamps(weeks);
  for (Index week = 0; week < weeks; ++week) stamps[week] = first_usual + 7 * week;
  for (Index i = 0; i < observed.size(); ++i) {
    out.slots[i] = (days[i] - start) / 7;
    stamps[out.slots[i]] = days[i];
  }
  out.calendar =
      std::make_shared<Weeks>(std::move(stamps), first_usual + 7 * weeks, first_usual + to_end);
  if (!keep_their_weekdays || one_weekday) return;
  out.own_ends = days;
  for (Index& end : out.own_ends) end += to_end;
}

Days ends_of_spans(const ObservedDays& observed, const Reading& reading) {
  Days ends = observed.days;
  for (Index entity = 0; entity < observed.entities(); ++entity) {
    const auto first = ends.begin() + observed.starts[entity];
    const auto last = ends.begin() + observed.starts[entity + 1];
    const bool by_month =
        reading.marks == Marks::kEntityEnds && std::all_of(first, last, ends_month);
    for (auto day = first; day < last; ++day)
      *day = by_month ? first_day_of(month_of(*day) + 1) : *day + reading.to_end;
  }
  return ends;
}

// For sorted days. A pause gets empty slots, at most one a day, so that lags do not close it up.
SharedCalendar calendar_of_observations(const Days& days, const Days& clock,
                                        const std::string& kind, double usual_gap,
                                        const Days& empty_tail, Index* slots) {
  if (kind == "intraday") {
    Days counts;
    for (std::size_t i = 0; i < days.size(); ++i) {
      if (i == 0 || days[i] != days[i - 1]) counts.push_back(0);
      ++counts.back();
    }
    usual_gap = 1 / median_of(std::move(counts));
  }
  const auto longest =
      static_cast<Index>(std::max(kLongestPauseDays, kLongestPauseGaps * usual_gap));
  check_slot_count(days.back() - days[0]);
  Index pauses = 0;
  for (std::size_t i = 1; i < days.size(); ++i) pauses += days[i] - days[i - 1] > longest;
  Days all_days = pauses ? Days() : days;
  std::iota(slots, slots + days.size(), 0);
  for (std::size_t i = 0; pauses > 0 && i < days.size(); ++i) {
    if (const Index gap = i ? days[i] - days[i - 1] : 0; gap > longest) {
      const auto steps = static_cast<Index>(gap / std::max(usual_gap, 1.0));
      for (Index step = 1; step < steps; ++step)
        all_days.push_back(round_to_even(days[i - 1] + step * (static_cast<double>(gap) / steps)));
    }
    slots[i] = static_cast<Index>(all_days.size());
    all_days.push_back(days[i]);
  }
  Days all_times(kind == "intraday" ? all_days.size() : 0);
  for (std::size_t i = 0; !all_times.empty() && i < days.size(); ++i)
    all_times[slots[i]] = clock[i];
  return std::make_shared<Observed>(std::move(all_days), kind, usual_gap, std::move(all_times),
                                    empty_tail);
}

}  // namespace

SharedCalendar months_ending_in(Index month, const Reading& reading) {
  // As pandas names them: the year is the last one that ends with a period by December.
  const Index length = reading.months, phase = std::gcd<Index>(length, 12);
  Index year_end = reading.year_end;
  if (floor_remainder(month + 1 - year_end, phase))
    year_end = 12 - floor_remainder(11 - month, phase);
  return std::make_shared<Months>(length, month + 1 - length, year_end, reading.named_by_last_year);
}

bool lay_out_in_periods(const ObservedDays& observed, const Spacing& spacing,
                        const Reading& reading, Layout& out) {
  if (reading.marks == Marks::kObservations) return false;
  out.slots.resize(observed.size());
  out.own_ends.clear();
  out.drifts = false;
  switch (reading.marks) {
    case Marks::kObservations:
      break;
    case Marks::kMonths:
      lay_out_months(observed, spacing.usual_gap, reading, out);
      break;
    case Marks::kWeeks:
      lay_out_weeks(observed, spacing, reading.to_end, out);
      break;
    case Marks::kMonthParts: {
      if (spacing.month_parts < 0)
        throw std::invalid_argument("the stamps mark no parts of months");
      const MonthParts& parts = kMonthParts[spacing.month_parts];
      Days ends = observed.days;
      for (Index& end : ends) end = parts.end_marked_by(end);
      lay_out_spans(ends, parts.count, 0, 1, out);
      break;
    }
    case Marks::kSpans:
    case Marks::kEntityEnds: {
      Days ends = ends_of_spans(observed, reading);
      if (entities_end_apart(observed, ends, spacing.usual_gap)) {
        lay_out_by_entity(std::move(ends), spacing.usual_gap, 0, out);
      } else {
        lay_out_spans(ends, reading.cycle, reading.cycle_days, 0, out);
      }
    }
  }
  if (!has_one_to_a_slot(observed, out.slots, out)) return false;
  if (out.stray >= 0) out.stray_frequency = out.calendar->frequency();
  return true;
}

void lay_out_by_observation(const ObservedDays& observed, const Spacing& spacing,
                            const TimesOfDay& times, Layout& out) {
  const Index gap = spacing.usual_gap;
  out = Layout();
  out.slots.resize(observed.size());
  std::string kind = gap <= 2 ? "intraday" : "irregular";
  if (0 < gap && gap <= 2 &&
      (!spacing.repeats_a_day || has_one_to_a_slot(observed, observed.days, out)))
    kind = "daily";
  out.stray_frequency = kind;
  const double usual_gap = kind == "daily" ? 1 : gap;
  if (!observed.is_panel) {
    out.calendar = calendar_of_observations(observed.days, times.clock, kind, usual_gap,
                                            times.empty_tail, out.slots.data());
    return;
  }
  // A panel has a slot for each moment at which any of its entities is observed.
  const Days& moments = kind == "daily" ? observed.days : times.instants;
  const Days distinct = distinct_of(moments);
  Days days(distinct.size()), clock(distinct.size()), slots(distinct.size());
  for (Index i = 0; i < observed.size(); ++i) {
    const Index place = out.slots[i] = place_among(distinct, moments[i]);
    days[place] = observed.days[i];
    clock[place] = times.clock[i];
  }
  out.calendar =
      calendar_of_observations(days, clock, kind, usual_gap, times.empty_tail, slots.data());
  for (Index& slot : out.slots) slot = slots[slot];
}

std::vector<SharedCalendar> calendars_of_own_ends(const ObservedDays& observed,
                                                  const Layout& common, Index length) {
  std::vector<SharedCalendar> calendars;
  for (Index entity = 0; entity < observed.entities(); ++entity) {
    Days nearest(length), known(length);
    bool by_month = as<Months>(*common.calendar) != nullptr;
    Index row = observed.starts[entity];
    for (Index slot = 0; slot < length; ++slot) {
      while (row + 1 < observed.starts[entity + 1] && common.slots[row + 1] <= slot) ++row;
      nearest[slot] = common.slots[row];
      known[slot] = common.own_ends[row];
      by_month = by_month && date_of(known[slot]).day == 1;
    }
    calendars.push_back(
        std::make_shared<OwnEnds>(common.calendar, std::move(nearest), std::move(known), by_month));
  }
  return calendars;
}

std::vector<SharedCalendar> lay_out_each_entity(const ObservedDays& observed,
                                                const TimesOfDay& times, Layout& common) {
  std::vector<SharedCalendar> calendars;
  const Calendar& shared = *common.calendar;
  for (Index entity = 0; entity < observed.entities(); ++entity) {
    const Index begin = observed.starts[entity], end = observed.starts[entity + 1];
    const ObservedDays own{{observed.days.begin() + begin, observed.days.begin() + end},
                           {0, end - begin}};
    Index* const slots = common.slots.data() + begin;
    if (as<Weeks>(shared)) {
      Layout layout;
      layout.slots.resize(own.size());
      Spacing spacing = measure_spacing(own, {});
      spacing.weekday = usual_weekday(own, spacing.day_step);
      lay_out_weeks(own, spacing, 1, layout);
      std::copy(layout.slots.begin(), layout.slots.end(), slots);
      calendars.push_back(layout.calendar);
    } else {
      const Days clock(times.clock.begin() + begin, times.clock.begin() + end);
      calendars.push_back(calendar_of_observations(own.days, clock, shared.frequency(),
                                                   shared.spacing(), {}, slots));
    }
  }
  return calendars;
}

}  // namespace midas
