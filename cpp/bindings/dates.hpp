// Calendars and series on their way between Python and the core.
#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string_view>
#include <vector>

#include "align/aligner.hpp"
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

// A series, held alive, and the rule for its lags. The tuple holds its calendar.
struct Lags {
  explicit Lags(py::handle tuple) {
    const Calendar* calendar = nullptr;
    std::string_view anchor;
    read_tuple(tuple, values, calendar, rule.lags, rule.first_lag, rule.horizon, anchor);
    if (!values || !calendar) throw std::invalid_argument("a series needs values and a calendar");
    series = Timeline(values->data(), values->size(), calendar);
    rule = make_rule(rule.lags, rule.first_lag, rule.horizon, anchor);
  }

  SlotFinder finder(const Calendar& target) const { return {target, *series.calendar, rule}; }

  std::optional<Doubles> values;
  Timeline series{nullptr, 0, nullptr};
  LagRule rule;
};

std::vector<Lags> all_of(const py::list& listed);
// The first must be the target's own. They point into `all`.
std::vector<LagSource> sources_of(const std::vector<Lags>& all);

// The members of a ragged array, each on its own calendar.
struct PlacedMembers {
  Doubles values;  // which they may point into
  std::vector<PlacedSeries> members;
  std::vector<Index> spacings;  // the place of each one's among the distinct ones
};

}  // namespace midas::bindings
