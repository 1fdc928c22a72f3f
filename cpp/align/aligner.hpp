// The rows of a model: the periods of its target for which every lag has a value.
#pragma once

#include <vector>

#include "align/lag_rule.hpp"

namespace midas {

// A series and the rule for its lags.
struct LagSource {
  const Timeline* series;
  LagRule rule;
};

// The periods of a target that the user asked for.
struct WantedPeriods {
  Interval sample;
  std::vector<Interval> excluded;
};

struct Rows {
  // For each source, the slot of each row's most recent lag. The first holds the periods.
  std::vector<std::vector<Index>> newest;
  // The periods for which every lag lies inside its series. It may be empty.
  Interval covered{0, -1};
  Index unusable = -1;  // the first source that covers no wanted period by itself
  Index excluded = 0;   // covered periods that the user left out
  Index dropped = 0;    // other covered periods, which a gap ruled out
  // The first source with a gap that matters, its first such slot, and the period that needs it.
  Index gap_source = -1, gap_slot = 0, gap_period = 0;

  Index count() const { return static_cast<Index>(newest[0].size()); }
};

// Serves single fits, the members of a batch and volatility models. It keeps its memory from one
// call to the next.
class Aligner {
 public:
  // The first source is the target, whose rule may take in own lags. Each series needs a value.
  const Rows& find_rows(const std::vector<LagSource>& sources, const WantedPeriods& wanted);

 private:
  void find_covered(const std::vector<LagSource>& sources, Interval sample);
  void mark_gaps(const LagSource& source, Index place);
  void remove_broken(std::vector<Index>& by_row) const;

  Rows rows_;
  std::vector<char> is_broken_;
};

// Writes the lags of all the sources for each period, most recent first, with NaN for any that is
// missing. The periods' rows are `stride` values apart.
void write_raw_columns(const std::vector<LagSource>& sources, const Index* periods, Index count,
                       double* out, Index stride);

// The most periods by which two rows lie apart whose newest slots are less than `span` apart.
Index furthest_overlap(const std::vector<Index>& periods, const std::vector<Index>& newest,
                       Index span);

}  // namespace midas
