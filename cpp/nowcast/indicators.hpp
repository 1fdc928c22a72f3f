// Indicators as they stood for the forecast of one period, prepared, with broad shocks told apart
// from the outliers of single series.
#pragma once

#include <set>
#include <vector>

#include "align/aligner.hpp"
#include "nowcast/preparation.hpp"

namespace midas {

// What serves the target's periods from `first` on, as far as the rule's lags reach for `through`.
Stretch known_stretch(const Calendar& target, const LagSource& source, Index first, Index through);

// Its vectors have an entry for each slot from `begin` to its ragged edge.
struct Indicator {
  const Calendar* calendar;
  LagRule rule;
  Index begin, undefined;
  Scale scale;
  double step_spread;
  Vector values;
  Vector reach;  // how many spreads each is believed for; more than kReach only in a broad shock
  std::vector<bool> in_shock;

  // The part beyond kReach that is believed.
  double shock(Index place) const {
    return scale.clip(values[place], reach[place]) - scale.clip(values[place]);
  }
};

// The calendars must outlive it.
class Indicators {
 public:
  Indicators(const Calendar& target, const std::vector<LagSource>& sources,
             const std::vector<Preparation>& preparations, Index first, Index through);

  const Calendar& target() const { return target_; }
  Index through() const { return through_; }
  const std::vector<Indicator>& all() const { return all_; }
  // Whether a broad shock bears on the change from the period before to this one.
  bool is_shocked(Index period) const;
  // Each indicator's lags less their shocks, and those shocks, in rows that are `stride` apart.
  void write_lags(const std::vector<Index>& periods, double* lags, double* shocks,
                  Index stride) const;

 private:
  // Shocks are looked for month by month, or in the target's own periods if those are shorter.
  const Calendar& cells() const;
  Interval places_in(const Indicator& indicator, Index cell) const;
  std::vector<Index> cells_with_extremes() const;
  void follow_if_broad(Index cell);

  const Calendar& target_;
  const Index through_;
  const Months months_{1, 0, 12, false};
  std::vector<Indicator> all_;
  std::set<Index> broad_;
};

}  // namespace midas
