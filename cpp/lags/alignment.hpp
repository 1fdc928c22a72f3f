// The rows of a model for series that each have their own start and ragged edge.
#pragma once

#include <vector>

#include "common/extent.hpp"
#include "common/types.hpp"
#include "lags/lag_columns.hpp"

namespace midas {

// A window begins `first_lag` before the last observation of the period `horizon` before its row.
struct LagRule {
  Index series = 0, lags = 1, first_lag = 0, horizon = 0;
  bool at_edge = false;  // whether both are read off each series, from this horizon down
  // The series' last slot in each period of the target, from -horizon to the one forecast.
  std::vector<Index> period_ends;
};

// The first rule is the target's.
struct Alignment {
  std::vector<LagRule> rules;
  std::vector<char> wanted;  // by period: in the sample, and not excluded
  Index steps = 1;           // from the target's last value to the period forecast
  bool drop = false;         // whether rows that meet a gap are left out

  // Throws unless the rules fit series of these lengths.
  void check(const std::vector<Index>& lengths) const;
};

// Does for one member of a batch what inputs/align.py and inputs/edges.py do for a single fit.
class Aligner {
 public:
  struct Offset {
    Index first_lag, horizon;
  };

  // The alignment must outlive this object.
  explicit Aligner(const Alignment& alignment);

  // The others refer to the series last given here, each of which needs a value. `offsets`
  // replaces those of the rules, if it is not null.
  void read_edges(const double* const* series, const std::vector<Extent>& extents,
                  const Offset* offsets = nullptr);
  // Returns false if a row meets a gap and may not be dropped.
  bool find_rows(std::vector<Window>& windows) const;
  Index period_ahead() const { return (*extents_)[0].last + alignment_.steps; }
  // That period's raw columns, with zero for the target. Returns whether the series have them all.
  bool read_row_ahead(Vector& row) const;
  // Over the rules, of the slots at which that row's windows begin.
  Index sum_of_newest() const;
  const std::vector<Offset>& offsets() const { return offsets_; }

 private:
  Index newest(std::size_t rule, Index period) const {
    const LagRule& own = alignment_.rules[rule];
    return own.period_ends[period + own.horizon - offsets_[rule].horizon] -
           offsets_[rule].first_lag;
  }

  const Alignment& alignment_;
  const double* const* series_ = nullptr;
  const std::vector<Extent>* extents_ = nullptr;
  std::vector<Offset> offsets_;
};

}  // namespace midas
