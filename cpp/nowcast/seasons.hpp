// Where in the year each period of a calendar lies.
#pragma once

#include "dates/calendar.hpp"

namespace midas {

// In days. For business days it counts the weekends, which their usual spacing does not.
double mean_spacing(const Calendar& calendar);

// Rounded, and at least one.
Index periods_a_year(const Calendar& calendar);

// 2, 3, 4, 6 or 12 for parts of a year, and 52 for weeks. Any other calendar has one season.
Index seasons_a_year(const Calendar& calendar);

// From zero for the period that ends first in a calendar year.
Index season_of(const Calendar& calendar, Index slot);

}  // namespace midas
