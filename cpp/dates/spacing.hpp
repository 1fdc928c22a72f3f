// What the stamps of a series show of its calendar.
#pragma once

#include <array>

#include "common/types.hpp"

namespace midas {

// Distances are those between consecutive stamps of one entity, and zero if there are none.
struct Spacing {
  Index usual_gap = 0, shortest_gap = 0;  // in days; the usual one is the lower median
  Index day_step = 0;                     // the greatest common divisor of the distances
  std::array<Index, 7> weekdays{};        // the number of stamps on each

  // The rest is measured only if the usual gap is long enough for months to matter.
  Index month_step = 0;  // the same divisor, in months
  Index latest_day = 0;  // of the month, from 1
  Index most_days_left = 0;
  Index farthest_from_turn = 0;  // the most days between a stamp and the nearest end of a month
  // Whether every stamp is the last day, or the last trading day, of its month.
  bool month_ends = false;
  // Whether each entity has such stamps, or else periods of whole weeks that are quarters or
  // longer.
  bool period_ends = false;
};

// `days` increase within each entity, and `entities` may be null if there is one. `least_gap` is
// the length of the periods that the index declares. Where months are measured, `months` gets each
// stamp's month, and `ends` the day after it, or the first of the next month for a month's end.
Spacing measure_spacing(const Index* days, const Index* entities, Index count, Index least_gap,
                        Index* months, Index* ends);

}  // namespace midas
