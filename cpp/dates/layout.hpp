// From the days of observations, and how to read them, to a calendar and the slot of each.
#pragma once

#include <string>
#include <vector>

#include "dates/calendar.hpp"
#include "dates/spacing.hpp"

namespace midas {

// How stamps mark their periods. _base/types.py has the same numbers.
enum class Marks {
  kObservations,  // They do not: the series lags by its observed values.
  kMonths,        // Each period is whole months.
  kWeeks,
  kSpans,       // Each period ends `to_end` days after its stamp.
  kEntityEnds,  // As that, but an entity with all its stamps at months' ends has whole months.
  kMonthParts,
};

// What the rules make of a spacing.
struct Reading {
  Marks marks = Marks::kObservations;
  Index to_end = 1;  // for weeks and spans: the days from the usual stamp to its period's end
  // Spans go on beyond the data in cycles of so many periods and days.
  Index cycle = 1, cycle_days = 0;
  // A period of `months` months ends `month_shift` months after its stamp's, and then with the
  // next multiple of `round_to` months from the end of the year.
  Index months = 0, month_shift = 0, round_to = 1, year_end = 12;
  bool named_by_last_year = false;
};

// What a calendar of observations needs beside the days. The arrays have an entry an observation.
struct TimesOfDay {
  std::vector<Index> instants;  // in any unit
  std::vector<Index> clock;     // seconds since local midnight
  std::vector<Index> empty_tail;
};

struct Layout {
  SharedCalendar calendar;
  std::vector<Index> slots;  // of each observation
  // The end of each observation's period, if entities have their own and `calendar` is common.
  std::vector<Index> own_ends;
  bool drifts = false;  // whether periods of months move from one month of the year to another
  // The first of two observations in one period, if such are so few that they must be mistakes.
  Index stray = -1;
  std::string stray_frequency;
};

// Periods of whole months, of which the first ends with that month.
SharedCalendar months_ending_in(Index month, const Reading& reading);
// Returns false if the reading is by observation, or puts many observations in shared periods.
bool lay_out_in_periods(const ObservedDays& observed, const Spacing& spacing,
                        const Reading& reading, Layout& out);
// For a series that has no regular periods. The times are needed only if some day is repeated.
void lay_out_by_observation(const ObservedDays& observed, const Spacing& spacing,
                            const TimesOfDay& times, Layout& out);

// A calendar for each entity of a panel that has `own_ends`, on `length` slots.
std::vector<SharedCalendar> calendars_of_own_ends(const ObservedDays& observed,
                                                  const Layout& common, Index length);
// Gives each entity a calendar of the common one's kind from its own days, and rewrites the slots.
// Daily lags then skip its own holidays, and weekly ones follow its own weekday.
std::vector<SharedCalendar> lay_out_each_entity(const ObservedDays& observed,
                                                const TimesOfDay& times, Layout& common);

}  // namespace midas
