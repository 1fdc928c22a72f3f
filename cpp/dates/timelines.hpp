// Many series in ragged arrays, measured and then placed on their own calendars.
#pragma once

#include <optional>
#include <vector>

#include "common/extent.hpp"
#include "dates/layout.hpp"

namespace midas {

// One series by slot, with NaN where a value is missing. It owns nothing.
struct Timeline {
  const double* values;
  Index length;
  const Calendar* calendar;
  Extent extent;

  Timeline(const double* values, Index length, const Calendar* calendar)
      : values(values), length(length), calendar(calendar), extent(extent_of(values, length)) {}
};

// The stamps of rows, in any order.
struct Stamps {
  const Index* days;
  const Index* instants;  // in any unit; they order the rows and reveal repeats
  const Index* local;     // the local time, in `ticks` to the second; null if there is none
  Index ticks;
};

// All the members' values end to end: member b has those from offsets[b] to offsets[b + 1]. Each
// value has its own stamp, or with `shares_stamps` all members have the same ones, as in a wide
// table. A NaN is a row with no observation. The arrays must outlive what is made from them.
struct RaggedSeries {
  const double* values;
  std::vector<Index> offsets;
  Stamps stamps;
  bool shares_stamps;
  Declaration declared;

  Index size() const { return static_cast<Index>(offsets.size()) - 1; }
};

// The distinct spacings, and which one each member has: -1 if it has no observation.
struct Spacings {
  std::vector<Spacing> distinct;
  std::vector<Index> of_member;
};

// Why a member has no calendar.
enum class Flaw { kNone, kEmpty, kRepeatedDate, kRepeatedPeriod };

struct PlacedSeries {
  const double* values = nullptr;  // in the ragged array if they needed no moving, or in `moved`
  Index length = 0;
  std::vector<double> moved;
  SharedCalendar calendar;
  bool drifts = false;
  Flaw flaw = Flaw::kNone;
  Index flawed_rows[2] = {0, 0};  // the two that are repeated
  std::string flawed_frequency;
  std::vector<Index> rows;  // if asked for: the row of each slot, or -1
};

// A value for the holes inside a series; NaN repeats the previous one.
using Fill = std::optional<double>;

Spacings measure(const RaggedSeries& ragged, Index threads);
// `readings` has one for each distinct spacing. Each member is placed as if it were alone.
std::vector<PlacedSeries> place(const RaggedSeries& ragged, const Spacings& spacings,
                                const std::vector<Reading>& readings, Fill fill, bool with_rows,
                                Index threads);

// Missing values before the first observation or after the last are no holes. Filling those would
// pass off a guess as news at the ragged edge.
void fill_holes(double* values, Index length, double fill);

// The instants and the clock of these rows.
void read_times(const Stamps& stamps, const std::vector<Index>& rows, TimesOfDay& out);

}  // namespace midas
