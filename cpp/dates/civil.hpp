// The Gregorian calendar. Days and months count from the start of 1970.
#pragma once

#include <algorithm>
#include <cstdint>

#include "common/types.hpp"

namespace midas {

constexpr Index kDaysBefore1970 = 719468;  // from 1 March of the year 0
constexpr double kDaysAMonth = 30.4375;
constexpr Index kSecondsADay = 86400;
// Far beyond any real date or slot, and small enough that the arithmetic cannot overflow.
constexpr Index kFarthest = Index{1} << 40;

constexpr Index floor_divide(Index value, Index divisor) {
  return (value >= 0 ? value : value - divisor + 1) / divisor;
}

constexpr Index floor_remainder(Index value, Index divisor) {
  return value - divisor * floor_divide(value, divisor);
}

// Monday is 0.
constexpr Index weekday_of(Index day) { return floor_remainder(day + 3, 7); }

constexpr Index first_day_of(Index month) {
  // In years that begin in March the leap day comes last, and the months before it have a pattern
  // that repeats every five months, or 153 days.
  const Index from_march = month + 1970 * 12 - 2, year = floor_divide(from_march, 12);
  const Index leap_days = floor_divide(year, 4) - floor_divide(year, 100) + floor_divide(year, 400);
  return 365 * year + leap_days + (153 * (from_march - 12 * year) + 2) / 5 - kDaysBefore1970;
}

struct Date {
  Index month, day, days_left;  // The day of the month counts from 1.
};

constexpr Date date_of(Index day) {
  // An era of 400 years has 146,097 days, and inside one 32 bits are enough.
  const Index from_march = day + kDaysBefore1970, era = floor_divide(from_march, 146097);
  const auto in_era = static_cast<std::uint32_t>(from_march - 146097 * era);
  const std::uint32_t century = (4 * in_era + 3) / 146097, in_century = in_era - 36524 * century;
  const std::uint32_t year = (4 * in_century + 3) / 1461, in_year = in_century - 1461 * year / 4;
  const std::uint32_t month = (5 * in_year + 2) / 153;
  const bool ends_in_leap_day = year % 4 == 3 && (year != 99 || century == 3);
  const std::uint32_t next = month == 11 ? 365 + ends_in_leap_day : (153 * month + 155) / 5;
  return {12 * (400 * era + 100 * century + year - 1970) + month + 2,
          in_year - (153 * month + 2) / 5 + 1, next - in_year - 1};
}

constexpr Index month_of(Index day) { return date_of(day).month; }

// The same day of a later month, or the day after a month that is too short.
constexpr Index add_months(Index day, Index count) {
  const Date date = date_of(day);
  const Index month = date.month + count;
  return std::min(first_day_of(month) + date.day - 1, first_day_of(month + 1));
}

// Western Easter Sunday, by the anonymous Gregorian computus. The year must be positive.
constexpr Index easter_of(Index year) {
  const Index golden = year % 19, century = year / 100, in_century = year % 100;
  const Index lunar = (century - (century + 8) / 25 + 1) / 3;
  const Index to_full_moon = (19 * golden + century - century / 4 - lunar + 15) % 30;
  const Index to_sunday =
      (32 + 2 * (century % 4) + 2 * (in_century / 4) - to_full_moon - in_century % 4) % 7;
  const Index weeks_back = (golden + 11 * to_full_moon + 22 * to_sunday) / 451;
  const Index march_22 = first_day_of(12 * (year - 1970) + 2) + 21;
  return march_22 + to_full_moon + to_sunday - 7 * weeks_back;
}

static_assert(easter_of(2024) == 19813 && easter_of(1981) == 4126);  // 31 March and 19 April
static_assert(first_day_of(0) == 0 && first_day_of(362) == 11017 && month_of(11016) == 361);
static_assert(date_of(11016).day == 29 && date_of(11016).days_left == 0);    // 2000-02-29
static_assert(date_of(-25509).day == 28 && date_of(-25509).days_left == 0);  // 1900-02-28

}  // namespace midas
