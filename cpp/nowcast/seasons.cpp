#include "nowcast/seasons.hpp"

#include <algorithm>
#include <cmath>

#include "dates/observed.hpp"

namespace midas {

double mean_spacing(const Calendar& calendar) {
  const auto* observed = as<Observed>(calendar);
  if (!observed || observed->days.back() == observed->days.front()) return calendar.spacing();
  const std::vector<Index>& days = observed->days;
  return static_cast<double>(days.back() - days.front()) / (days.size() - 1);
}

Index periods_a_year(const Calendar& calendar) {
  constexpr double kMostPeriods = 1e6;
  return std::lround(std::clamp(12 * kDaysAMonth / mean_spacing(calendar), 1.0, kMostPeriods));
}

Index seasons_a_year(const Calendar& calendar) {
  const Index periods = periods_a_year(calendar);
  return periods == 52 || 12 % periods == 0 ? periods : 1;
}

Index season_of(const Calendar& calendar, Index slot) {
  const Index seasons = seasons_a_year(calendar), end = calendar.end(slot);
  if (seasons == 52) {
    const Index midweek = end - 4, january = 12 * floor_divide(month_of(midweek), 12);
    return std::min<Index>((midweek - first_day_of(january)) / 7, 51);
  }
  // A retail period ends up to a week from the turn of a month, on either side.
  return floor_remainder(month_of(end - 15), 12) * seasons / 12;
}

}  // namespace midas
