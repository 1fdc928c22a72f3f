// The series of the members of a batch, aligned one member after another.
#pragma once

#include <optional>
#include <vector>

#include "align/aligner.hpp"
#include "common/status.hpp"
#include "lags/lag_columns.hpp"

namespace midas {

// One series of every member. Either each was `placed` on its own calendar, or member b is the
// `length` values from table + b * stride, so that with a stride of zero all share one series.
struct SeriesStack {
  const PlacedSeries* placed = nullptr;
  const double* table = nullptr;
  Index length = 0, stride = 0;
  const Calendar* calendar = nullptr;

  bool is_shared() const { return !placed && stride == 0; }
};

// A window of the design, and the series that it reads.
struct WindowRule {
  Index series = 0;
  LagRule rule;
  bool at_edge = false;  // whether each member's first lag and horizon are read off its own edge
  // Rows whose windows begin less than this far apart have related measurement errors.
  Index error_span = 0;
};

// From the period of one label to that of another, which are days or else positions. A side with no
// label is open.
struct NamedRange {
  std::optional<Interval> first, last;
};

struct Alignment {
  std::vector<WindowRule> windows;  // The first is the target's.
  // Lags that a row must have too, though they are no columns: those of the widest of several
  // models.
  std::vector<WindowRule> screens;
  NamedRange sample;
  std::vector<NamedRange> excluded;
  Index steps = 1;    // from the target's last value to the period forecast
  bool drop = false;  // whether rows that meet a gap are left out
  Index min_rows = 0;

  Index raw_columns() const;
};

struct Offset {
  Index first_lag, horizon;
};

// What a sentence about a member's status or doubts needs. `subject` is a series or, after
// kCollinear, a parameter; -1 for none. `number` counts rows, or is the day or position of a value.
struct Facts {
  Index subject = -1, number = 0;
};

class Member {
 public:
  // Both must outlive this object.
  Member(const Alignment& alignment, const std::vector<SeriesStack>& stacks);
  Member(const Member&) = delete;

  // Turns to another member, and reads its ragged edges. Returns kFitted if it has series to align.
  Status read(Index member);
  // A number that changes if any of its own values does, or their number.
  double fingerprint() const;
  // Returns kFitted if its gaps, if any, may be dropped. `changed` says whether the windows have
  // other rows than before.
  Status find_rows(bool& changed);
  // The same, and whether the rows are enough for so many parameters.
  Status find_enough_rows(Index params, bool& changed);
  const Facts& facts() const { return facts_; }
  // Those that its ragged edges raise.
  Doubts doubts() const { return doubts_; }

  const std::vector<Window>& windows() const { return windows_; }
  Index rows() const { return static_cast<Index>(windows_[0].newest.size()); }
  const std::vector<const double*>& values() const { return values_; }
  // Whether its own series have no gap, and lack at most a few of the first values of their table.
  bool is_nearly_complete() const;
  // The most periods by which two rows lie apart and share the measurement errors of a term.
  Index error_overlap() const;

  void write_offsets(Offset* out) const;
  // Takes these in place of its own. Returns whether its edges have newer values than they reach.
  bool impose_offsets(const Offset* offsets);
  // For each period, a window's first lag if its series had arrived only as far into it as now.
  std::vector<Index> first_lags_then(std::size_t window, const std::vector<Index>& periods) const;
  // Gives each window a first lag. Rows that then meet a gap are dropped.
  void move_first_lags(const std::vector<Index>& first_lags);

  const Timeline& target() const { return series_[0]; }
  Index period_ahead() const { return target().extent.last + alignment_.steps; }
  // A period's raw columns, with zero for the target. Returns whether the series have them all.
  bool read_row(Index period, Vector& row) const;
  // The target's slots in a range, which may lie beyond its values.
  Interval slots_of(const NamedRange& range) const;

 private:
  const WindowRule& rule_of(std::size_t source) const;

  const Alignment& alignment_;
  const std::vector<SeriesStack>& stacks_;
  std::vector<Timeline> series_;
  std::vector<const double*> values_;
  std::vector<LagSource> sources_;  // of the windows, and then of the screens
  std::vector<Window> windows_;
  Aligner aligner_;
  WantedPeriods wanted_;
  Facts facts_;
  Index unusable_ = -1;  // a series that covers no period of the sample
  Doubts doubts_ = 0;
  bool has_moved_lags_ = false;
  bool windows_stand_ = false;  // for the calendars and extents that the series now have
};

}  // namespace midas
