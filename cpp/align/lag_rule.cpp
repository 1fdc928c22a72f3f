#include "align/lag_rule.hpp"

#include <algorithm>
#include <cmath>

#include "dates/observed.hpp"

namespace midas {
namespace {

// As many days into `period` as `now` is into the current one, and no later a date.
Index same_point(const Calendar& target, Index current, Index now, Index period) {
  if (as<Observed>(target)) return target.end(period);
  Index cutoff = target.end(period - 1) + now - target.end(current - 1);
  if (const Months* const months = as<Months>(target)) {
    const Index same_date = add_months(now, (period - current) * months->length);
    const bool ends_a_month = date_of(now).day == 1;
    cutoff = ends_a_month ? same_date : std::min(cutoff, same_date);
  }
  return std::min(cutoff, target.end(period));
}

}  // namespace

SlotFinder::SlotFinder(const Calendar& target, const Calendar& series, const LagRule& rule)
    : target_(target), series_(series), rule_(rule) {
  if (rule.anchor == Anchor::kPeriodStart) {
    has_trading_days_ = target.frequency() == "daily";
    return;
  }
  nested_ = series.nested_in(target);
  needs_same_day_ = rule.anchor == Anchor::kSamePeriod && !nested_ && as<Observed>(series);
}

Index SlotFinder::look_up(Index period) const {
  if (rule_.anchor != Anchor::kPeriodStart) return series_.last_slot(target_.end(period));
  // Here `m` counts the target's rows in each period of the series.
  if (!series_.dated()) return floor_divide(period, as<Positions>(series_)->m) - 1;
  // A trading day begins on its own date, and not when the one before it ended.
  return series_.last_slot(has_trading_days_ ? target_.end(period) - 1 : target_.end(period - 1));
}

void SlotFinder::write_newest(const std::vector<Index>& periods, std::vector<Index>& out) const {
  out.resize(periods.size());
  if (!nested_) {
    std::transform(periods.begin(), periods.end(), out.begin(),
                   [this](Index period) { return newest(period); });
    return;
  }
  const Index step = nested_->step, offset = nearest(0);
  std::transform(periods.begin(), periods.end(), out.begin(),
                 [=](Index period) { return step * period + offset; });
}

bool SlotFinder::ends_with(Index period) const {
  period -= rule_.horizon;
  // A stamp earlier in the same week is that week's.
  if (const Weeks* const weeks = as<Weeks>(series_))
    return weekday_of(weeks->next_day) <= weekday_of(target_.end(period) - 1);
  return series_.end(lag_zero(period)) == target_.end(period);
}

Index SlotFinder::first_reaching(Index slot, Interval periods) const {
  Index begin = periods.first, end = periods.last + 1;
  while (begin < end) {
    const Index middle = begin + (end - begin) / 2;
    if (nearest(middle) < slot) {
      begin = middle + 1;
    } else {
      end = middle;
    }
  }
  return begin;
}

std::optional<Index> first_lacking(const Timeline& series, Index newest, Index lags) {
  const Extent& extent = series.extent;
  const Index oldest = newest - lags + 1;
  if (oldest < extent.first || oldest > extent.last) return oldest;
  for (Index slot = oldest; extent.has_gaps() && slot <= std::min(newest, extent.last); ++slot) {
    if (std::isnan(series.values[slot])) return slot;
  }
  if (newest > extent.last) return extent.last + 1;
  return std::nullopt;
}

LagRule at_ragged_edge(const Timeline& target, const Timeline& series, LagRule rule) {
  const SlotFinder finder(*target.calendar, *series.calendar, {1, 0, 0, rule.anchor});
  const Index period = target.extent.last + std::max<Index>(rule.horizon, 1);
  const Index anchor =
      finder.first_reaching(series.extent.last, {period - rule.horizon, period - 1});
  rule.first_lag = std::max<Index>(finder.nearest(anchor) - series.extent.last, 0);
  rule.horizon = period - anchor;
  return rule;
}

bool is_stale(const Timeline& target, const Timeline& series) {
  // A delay may be a period of the target, or else so many of the series' own periods or days.
  constexpr double kOwnPeriods = 6.0, kDays = 180.0;
  const Calendar &ours = *series.calendar, &theirs = *target.calendar;
  const double allowed = std::max(theirs.spacing(), std::min(kOwnPeriods * ours.spacing(), kDays));
  return theirs.end(target.extent.last) - ours.end(series.extent.last) > 1.05 * allowed;
}

std::vector<Index> lags_at_the_same_point(const Calendar& target, const Timeline& series,
                                          const LagRule& rule, Index edge_period,
                                          const std::vector<Index>& periods) {
  std::vector<Index> first_lags(periods.size(), rule.first_lag);
  const Calendar& calendar = *series.calendar;
  const Observed* const observed = as<Observed>(calendar);
  if (rule.first_lag == 0 || calendar.nested_in(target)) return first_lags;
  if (observed && as<Months>(target) && observed->is_evenly_counted()) return first_lags;

  const Index now = calendar.known_at(series.extent.last), current = target.containing(now - 1);
  const bool ends_a_period = calendar.last_slot(target.end(current)) == series.extent.last;
  const auto newest_then = [&](Index period) {
    if (ends_a_period) return calendar.last_slot(target.end(period));
    const Index cutoff = same_point(target, current, now, period);
    if (observed && !observed->clock.empty()) return observed->last_slot_by_clock(cutoff);
    return calendar.last_slot(cutoff);
  };
  const SlotFinder finder(target, calendar, {1, 0, rule.horizon, rule.anchor});
  for (std::size_t i = 0; i < periods.size(); ++i) {
    if (periods[i] >= edge_period) continue;
    const Index known = newest_then(periods[i] - (edge_period - current));
    first_lags[i] = std::max<Index>(finder.nearest(periods[i]) - known, 0);
  }
  return first_lags;
}

}  // namespace midas
