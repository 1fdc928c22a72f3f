// The lags of one series of a panel, for each entity and period of a target.
#pragma once

#include <cmath>
#include <vector>

#include "common/types.hpp"

namespace midas {

// The series is a table with a row of `length` slots for each of its own entities, so a window
// that stays inside a row cannot reach another entity. The table must outlive this object.
struct PanelWindow {
  const double* table;
  Index length;
  Index lags;
  Index periods;
  bool has_gaps;               // whether the table holds any NaN
  std::vector<Index> members;  // the table's row for each entity of the target, or -1
  std::vector<Index> newest;   // by period, or where calendars differ by entity and period

  Index entities() const { return static_cast<Index>(members.size()); }
  // Of an entity's most recent lags, by period.
  const Index* slots(Index entity) const {
    const bool common = static_cast<Index>(newest.size()) == periods;
    return newest.data() + (common ? 0 : entity * periods);
  }
  Index slot(Index entity, Index period) const { return slots(entity)[period]; }
  const double* row(Index entity) const { return table + members[entity] * length; }
  // Lag k is at lag_zero(...)[-k].
  const double* lag_zero(Index entity, Index period) const {
    return row(entity) + slot(entity, period);
  }
  bool inside(Index entity, Index period) const {
    return members[entity] >= 0 && slot(entity, period) >= lags - 1 &&
           slot(entity, period) < length;
  }
  // NaN if a lag is missing.
  double weighted(Index entity, Index period, const Vector& oldest_first) const {
    if (!inside(entity, period)) return kNaN;
    const double* oldest = lag_zero(entity, period) + 1 - lags;
    return lags == 1 ? *oldest * oldest_first[0] : Vector::Map(oldest, lags).dot(oldest_first);
  }
  bool complete(Index entity, Index period) const {
    return inside(entity, period) &&
           !(has_gaps && std::isnan(Vector::Map(lag_zero(entity, period) + 1 - lags, lags).sum()));
  }
  // The same for every entity and period, row-major. `weights` begin with the most recent lag.
  void write_complete(bool* out) const;
  void write_weighted(const Vector& weights, double* out) const;
};

}  // namespace midas
