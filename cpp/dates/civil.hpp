// The Gregorian calendar. Days and months count from the start of 1970.
#pragma once

#include "common/types.hpp"

namespace midas {

constexpr Index floor_divide(Index value, Index divisor) {
  return (value >= 0 ? value : value - divisor + 1) / divisor;
}

// Monday is 0.
constexpr Index weekday_of(Index day) { return day + 3 - 7 * floor_divide(day + 3, 7); }

constexpr Index first_day_of(Index month) {
  // In years that begin in March the leap day comes last, and the months before it have a pattern
  // that repeats every five months, or 153 days.
  const Index from_march = month + 1970 * 12 - 2, year = floor_divide(from_march, 12);
  const Index leap_days = floor_divide(year, 4) - floor_divide(year, 100) + floor_divide(year, 400);
  constexpr Index kDaysBefore1970 = 719468;
  return 365 * year + leap_days + (153 * (from_march - 12 * year) + 2) / 5 - kDaysBefore1970;
}

constexpr Index month_of(Index day) {
  // 400 years have 4,800 months and 146,097 days, and that rate errs by less than a month.
  const Index guess = floor_divide(day * 4800, 146097);
  if (day < first_day_of(guess)) return guess - 1;
  return day < first_day_of(guess + 1) ? guess : guess + 1;
}

static_assert(first_day_of(0) == 0 && first_day_of(362) == 11017 && month_of(11016) == 361);

}  // namespace midas
