// Many series in ragged arrays, measured and then placed on their own calendars.
#pragma once

#include <cstdint>
#include <map>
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
  const Index* instants;  // in any unit; they order the rows and reveal repeats
  const Index* local;     // the local time, in `ticks` to the second; null if there is none
  Index ticks;
  // Each row's day is in `days`; or else it is that of its local time; or else the instants number
  // periods of months, and it is the day before month `months_a_step * instant + month_offset`.
  const Index* days;
  Index months_a_step, month_offset;

  Stamps from(Index row) const;
  // For some rows, or if that is null for the first so many.
  void write_days(const Index* rows, Index count, Index* out) const;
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
  // If not null, `stamps` are the distinct ones in order of time, with their days, and each value
  // has the one at this place.
  const std::int32_t* moments = nullptr;

  Index size() const { return static_cast<Index>(offsets.size()) - 1; }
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
  std::vector<Index> rows;  // if asked for: the row of each slot or -1, unless they are the same
};

// A value for the holes inside a series; NaN repeats the previous one.
using Fill = std::optional<double>;

// Measures and places one member after another, each as if it were alone.
class Placer {
 public:
  // The array must outlive this object.
  Placer(const RaggedSeries& ragged, Fill fill, bool with_rows)
      : ragged_(ragged), fill_(fill), with_rows_(with_rows) {}

  // Its count is zero if the member has no observation.
  const Spacing& measure(Index member);
  void place(Index member, const Spacing& spacing, const Reading& reading, PlacedSeries& out);

 private:
  // Finds the member's observations, in order of time.
  void turn_to(Index member);
  Stamps looked_up(const std::int32_t* moments, Index count);
  bool find_observed_rows(Index length);
  void put_in_order();
  void lay_out(const Spacing& spacing, const Reading& reading);
  // The first few days that have a row after the last that has a value.
  std::vector<Index> empty_tail() const;
  void move_values(PlacedSeries& out) const;
  Index row_of(Index observation) const {
    return rows_.empty() ? first_row_ + observation : rows_[observation];
  }

  const RaggedSeries& ragged_;
  const Fill fill_;
  const bool with_rows_;
  Index member_ = -1, length_ = 0;
  const double* values_ = nullptr;
  Stamps stamps_{};
  std::vector<Index> own_instants_, own_days_, own_local_;  // of stamps that were looked up
  // The observed rows are listed, unless they are `count_` in a run from `first_row_`.
  std::vector<Index> rows_, other_rows_;
  Index first_row_ = 0, count_ = 0;
  bool is_in_order_ = false;
  Index repeat_ = -1;  // the first of two observations at one instant
  ObservedDays observed_;
  Spacing spacing_;
  Layout layout_;
  bool is_measured_ = false, is_laid_out_ = false;  // for stamps like this member's
};

// Places the members of a ragged array. The rules that read a spacing are the caller's, and few
// spacings are distinct, so most members are measured and placed in one pass over their rows.
class Placement {
 public:
  // The array must outlive this object.
  Placement(const RaggedSeries& ragged, Fill fill, bool with_rows)
      : members(ragged.size()),
        spacing_of(ragged.size(), -1),
        ragged_(ragged),
        fill_(fill),
        with_rows_(with_rows) {}

  // Returns those that must wait, as their spacings are new. Give each a reading, and call again.
  std::vector<Index> place(const std::vector<Index>& waiting, Index threads);

  std::vector<Spacing> spacings;
  std::vector<Reading> readings;  // of those
  std::vector<PlacedSeries> members;
  std::vector<Index> spacing_of;  // each member's place among those, or -1 with no observation

 private:
  const RaggedSeries& ragged_;
  const Fill fill_;
  const bool with_rows_;
  std::map<decltype(Spacing().key()), Index> places_;
};

// Missing values before the first observation or after the last are no holes. Filling those would
// pass off a guess as news at the ragged edge.
void fill_holes(double* values, Index length, double fill);

// The instants and the clock of some rows, or if that is null of the first so many.
void read_times(const Stamps& stamps, const Index* rows, Index count, TimesOfDay& out);

}  // namespace midas
