// Calendars and series on their way between Python and the core.
#pragma once

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <string_view>
#include <vector>

#include "align/lag_rule.hpp"
#include "bindings/bindings.hpp"
#include "dates/timelines.hpp"

namespace midas::bindings {

// pybind11 cannot hold a pointer to a constant. Python only ever reads a calendar.
using HeldCalendar = std::shared_ptr<Calendar>;

inline HeldCalendar held(const SharedCalendar& calendar) {
  return std::const_pointer_cast<Calendar>(calendar);
}

// None arrives as a null pointer.
inline const Calendar& checked(const HeldCalendar& calendar) {
  if (!calendar) throw std::invalid_argument("a calendar is missing");
  return *calendar;
}

inline Index within_reach(Index value) { return std::clamp(value, -kFarthest, kFarthest); }

// An array of the same shape, for days, months or slots.
template <typename Convert>
Indices elementwise(const Indices& values, Convert convert) {
  Indices out(std::vector<py::ssize_t>(values.shape(), values.shape() + values.ndim()));
  std::transform(values.data(), values.data() + values.size(), out.mutable_data(),
                 [&](Index value) { return convert(within_reach(value)); });
  return out;
}

// Throws unless the numbers are in range, and the anchor is "period_end", "same_period" or
// "period_start".
LagRule make_rule(Index lags, Index first_lag, Index horizon, std::string_view anchor);

// The members of a ragged array, each on its own calendar.
struct PlacedMembers {
  Doubles values;  // which they may point into
  std::vector<PlacedSeries> members;
  std::vector<Index> spacings;  // the place of each one's among the distinct ones
};

}  // namespace midas::bindings
