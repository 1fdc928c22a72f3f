// How the values of an indicator add up to a period of the target.
#pragma once

#include "dates/calendar.hpp"

namespace midas {

// For months in a quarter, newest first:
enum class Aggregation {
  kGrowth,        // (1, 2, 3, 2, 1) / 3, from monthly growth to that of the quarter's mean
  kMean,          // (1, 1, 1) / 3
  kYearly,        // from monthly growth to that of the quarter's mean over a year
  kChange,        // (1, 1, 1, -1, -1, -1) / 3, from a level to the change in its mean
  kYearlyChange,  // the change in kYearly since the target's last known period
};
constexpr Index kAggregations = 5;

// By age; empty where it has no meaning for these calendars. The target was last known `steps`
// periods before.
Vector aggregation_weights(Aggregation kind, const Calendar& target, const Calendar& series,
                           Index steps);

}  // namespace midas
