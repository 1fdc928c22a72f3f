#include "nowcast/indicators.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <stdexcept>

#include "common/interrupt.hpp"
#include "nowcast/seasons.hpp"

namespace midas {
namespace {

// Typing errors do not strike more than two series at once, and more than this share of them.
constexpr Index kMostErrors = 2;
constexpr double kBroadShare = 0.1;

// In spreads. A level that has ranged widely over the years shows a shock by how far it jumps.
double distance(const Indicator& indicator, Index place) {
  const Vector& values = indicator.values;
  if (!(indicator.scale.spread > 0.0)) return kNaN;
  const double own = std::abs(values[place] - indicator.scale.centre) / indicator.scale.spread;
  if (!place || !(indicator.step_spread > 0.0)) return own;
  return std::fmax(own, std::abs(values[place] - values[place - 1]) / indicator.step_spread);
}

}  // namespace

Stretch known_stretch(const Calendar& target, const LagSource& source, Index first, Index through) {
  const Timeline& series = *source.series;
  const SlotFinder finder(target, *series.calendar, source.rule);
  // A year more serves for differences, running totals and the far side of a hole.
  const Index oldest = finder.nearest(first) - source.rule.lags - periods_a_year(*series.calendar);
  const Index end = std::clamp<Index>(finder.nearest(through) + 1, 0, series.length);
  const Index begin = std::clamp<Index>(oldest, 0, end);
  return {series.calendar, begin, Vector::Map(series.values + begin, end - begin)};
}

Indicators::Indicators(const Calendar& target, const std::vector<LagSource>& sources,
                       const std::vector<Preparation>& preparations, Index first, Index through)
    : target_(target), through_(through) {
  if (sources.size() != preparations.size())
    throw std::invalid_argument("each indicator needs a preparation");
  for (std::size_t place = 0; place < sources.size(); ++place) {
    const Stretch published = known_stretch(target, sources[place], first, through);
    const Index length = published.values.size();
    checkpoint(50 * length);
    Prepared prepared = prepare(published, preparations[place]);
    all_.push_back({published.calendar, sources[place].rule, published.begin, prepared.undefined,
                    preparations[place].scale(), preparations[place].step_spread,
                    std::move(prepared.values), Vector::Constant(length, kReach),
                    std::vector<bool>(length)});
  }
  for (const Index cell : cells_with_extremes()) follow_if_broad(cell);
}

const Calendar& Indicators::cells() const {
  return target_.spacing() * kAlike < kDaysAMonth ? target_ : months_;
}

Interval Indicators::places_in(const Indicator& indicator, Index cell) const {
  const Calendar& calendar = *indicator.calendar;
  Index first = calendar.last_slot(cells().end(cell - 1)) + 1;
  Index last = calendar.last_slot(cells().end(cell));
  // A longer period lies in every cell that it covers.
  if (calendar.spacing() > kAlike * cells().spacing()) last = first;
  first = std::max<Index>(first - indicator.begin, 0);
  return {first, std::min(last - indicator.begin, indicator.values.size() - 1)};
}

std::vector<Index> Indicators::cells_with_extremes() const {
  std::map<Index, Index> extremes;
  for (const Indicator& indicator : all_) {
    for (Index place = 0; place < indicator.values.size(); ++place) {
      if (!(distance(indicator, place) > kReach)) continue;
      const Index slot = indicator.begin + place;
      const Index last = cells().containing(indicator.calendar->end(slot) - 1);
      const Index first = cells().containing(indicator.calendar->end(slot - 1));
      for (Index cell = std::min(first, last); cell <= last; ++cell) ++extremes[cell];
    }
  }
  std::vector<Index> found;
  for (const auto& [cell, count] : extremes) {
    if (count > kMostErrors) found.push_back(cell);
  }
  return found;
}

void Indicators::follow_if_broad(Index cell) {
  checkpoint(100 * static_cast<Index>(all_.size()));
  std::vector<double> distances;
  for (const Indicator& indicator : all_) {
    const Interval places = places_in(indicator, cell);
    double farthest = kNaN;
    for (Index place = places.first; place <= places.last; ++place)
      farthest = std::fmax(farthest, distance(indicator, place));
    if (!std::isnan(farthest)) distances.push_back(farthest);
  }
  const Index extremes =
      std::count_if(distances.begin(), distances.end(), [](double own) { return own > kReach; });
  if (extremes <= kMostErrors || extremes <= kBroadShare * distances.size()) return;
  broad_.insert(cell);
  // The farthest tenth may still hold an error.
  const double reach = quantile(distances, 1.0 - kBroadShare);
  for (Indicator& indicator : all_) {
    const Interval places = places_in(indicator, cell);
    for (Index place = places.first; place <= places.last; ++place) {
      indicator.reach[place] = std::max(indicator.reach[place], reach);
      indicator.in_shock[place] = true;
    }
  }
}

bool Indicators::is_shocked(Index period) const {
  const auto found = broad_.upper_bound(cells().containing(target_.end(period - 2)));
  return found != broad_.end() && *found <= cells().containing(target_.end(period) - 1);
}

void Indicators::write_lags(const std::vector<Index>& periods, double* lags, double* shocks,
                            Index stride) const {
  Index column = 0;
  for (const Indicator& indicator : all_) {
    const SlotFinder finder(target_, *indicator.calendar, indicator.rule);
    checkpoint(static_cast<Index>(periods.size()) * indicator.rule.lags);
    Index cell = column;
    for (const Index period : periods) {
      const Index newest = finder.nearest(period) - indicator.begin;
      for (Index lag = 0; lag < indicator.rule.lags; ++lag) {
        const Index place = newest - lag;
        const bool is_known = place >= 0 && place < indicator.values.size();
        const double value = is_known ? indicator.values[place] : kNaN;
        const bool is_followed = !std::isnan(value) && indicator.reach[place] > kReach;
        shocks[cell + lag] = is_followed ? indicator.shock(place) : 0.0;
        lags[cell + lag] = value - shocks[cell + lag];
      }
      cell += stride;
    }
    column += indicator.rule.lags;
  }
}

}  // namespace midas
