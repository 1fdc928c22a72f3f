// What the stamps of a series show of its calendar.
#pragma once

#include <tuple>
#include <vector>

#include "common/types.hpp"

namespace midas {

// The days of the observations of one series, or of a panel's entities one after another. They do
// not decrease within an entity.
struct ObservedDays {
  std::vector<Index> days;
  std::vector<Index> starts;  // of each entity, and then the end of the last
  bool is_panel = false;
  bool is_padded = false;  // whether they are spread out in a table with more frequent rows

  Index size() const { return static_cast<Index>(days.size()); }
  Index entities() const { return static_cast<Index>(starts.size()) - 1; }
  // Where the clocks go back at midnight, a later moment can have an earlier date. This mends that.
  void never_go_back();
};

// What an index declares of its periods, as far as the measuring needs it.
struct Declaration {
  Index period_days = 0;  // roughly; zero if it declares none
  Index year_start = 0;   // a month such that stamps from it on count for the next year
};

// All that the rules for calendars may ask. It is kept coarse, so that a million series have few
// distinct spacings. Distances are those between consecutive stamps of one entity.
struct Spacing {
  Index count = 0;      // of the stamps, up to five
  Index usual_gap = 0;  // in days: the lower median, or the declared period if that is longer
  Index day_step = 0;   // the greatest common divisor of the distances; zero if there are none
  Index weekday = 0;    // the most common, if the stamps are weeks apart
  bool is_padded = false, repeats_a_day = false;

  // The rest is measured only if the usual gap is long enough for months to matter.
  Index month_step = 0, year_step = 0;  // the same divisor, in those units
  Index months_of_year = 0;             // a bit for each in which a stamp falls, from January
  Index first_month = 0;                // that of the first stamp, from 0
  Index month_parts = -1;               // the place in kMonthParts of those that all stamps mark
  bool on_first_days = false, near_starts = false, near_ends = false, near_turns = false;
  bool repeats_a_month = false;
  bool one_a_two_months = false, one_a_half_year = false;  // of the calendar's own
  bool shortest_in_13_weeks = false;  // whether the shortest distance is a multiple of them
  // Whether every stamp is the last day, or the last trading day, of its month.
  bool month_ends = false;
  // Whether each entity has such stamps, or else periods of whole weeks that are quarters or
  // longer.
  bool period_ends = false;

  auto key() const {
    return std::make_tuple(count, usual_gap, day_step, weekday, is_padded, repeats_a_day,
                           month_step, year_step, months_of_year, first_month, month_parts,
                           on_first_days, near_starts, near_ends, near_turns, repeats_a_month,
                           one_a_two_months, one_a_half_year, shortest_in_13_weeks, month_ends,
                           period_ends);
  }
};

// There must be at least one day.
Spacing measure_spacing(const ObservedDays& observed, const Declaration& declared);

// `day_step` is that of their spacing.
Index usual_weekday(const ObservedDays& observed, Index day_step);

// Whether nothing but a weekend is left of the month, or after a weekday also one holiday.
bool ends_month(Index day);

// Halves or thirds of months, which end on these days and on the month's last.
struct MonthParts {
  Index count;
  Index breaks[2];
  bool dated_by_start;

  // The end of the part that a day marks, or the day itself if it marks none.
  Index end_marked_by(Index day) const;
};

constexpr MonthParts kMonthParts[] = {{3, {10, 20}, false}, {3, {10, 20}, true},
                                      {2, {15, 0}, false},  {2, {15, 0}, true},
                                      {2, {14, 0}, false},  {2, {14, 0}, true}};

}  // namespace midas
