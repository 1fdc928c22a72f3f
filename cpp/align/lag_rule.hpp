// Which observations of a series belong to a period of the target.
#pragma once

#include <optional>

#include "dates/timelines.hpp"

namespace midas {

// The slot for a period that no observation matches. It lies before any series.
constexpr Index kNoSlot = -kFarthest;

// Which observation is lag zero.
enum class Anchor {
  kPeriodEnd,    // the last one that is known when the period ends
  kSamePeriod,   // the same, but a series of observed days must have the period's very day
  kPeriodStart,  // of a slower series, the last one that ended before the period began
};

// `lags` consecutive observations, from `first_lag` before lag zero of the period that is `horizon`
// before the row's own.
struct LagRule {
  Index lags = 1, first_lag = 0, horizon = 0;
  Anchor anchor = Anchor::kPeriodEnd;

  // As the target's own must be.
  bool is_plain() const { return first_lag == 0 && horizon == 0 && anchor == Anchor::kPeriodEnd; }
};

// A rule applied to the calendars of a target and a series, which must outlive this object.
class SlotFinder {
 public:
  SlotFinder(const Calendar& target, const Calendar& series, const LagRule& rule);

  // The slot of the most recent lag, or kNoSlot.
  Index newest(Index period) const {
    const Index slot = nearest(period);
    return needs_same_day_ && !ends_with(period) ? kNoSlot : slot;
  }
  // The same without regard to the very day, so that it never decreases.
  Index nearest(Index period) const { return lag_zero(period - rule_.horizon) - rule_.first_lag; }
  // The same for each of many periods.
  void write_newest(const std::vector<Index>& periods, std::vector<Index>& out) const;
  // Whether lag zero stands for a period that ends with the target's.
  bool ends_with(Index period) const;
  // The first period of `periods`, or the one after them, whose most recent lag is `slot` or later.
  Index first_reaching(Index slot, Interval periods) const;

 private:
  Index lag_zero(Index period) const {
    return nested_ ? nested_->step * period + nested_->offset : look_up(period);
  }
  Index look_up(Index period) const;

  const Calendar &target_, &series_;
  const LagRule rule_;
  std::optional<Progression> nested_;
  bool needs_same_day_ = false, has_trading_days_ = false;
};

// The oldest slot of the window at `newest` that has no value, if there is one.
std::optional<Index> first_lacking(const Timeline& series, Index newest, Index lags);

// The rule with the lags that are at hand for the forecast that rests on the target's last value.
// If the series runs past the anchor period the anchor moves up with it, as far as the period to be
// forecast.
LagRule at_ragged_edge(const Timeline& target, const Timeline& series, LagRule rule);

// Whether a series stopped so long before the target's last value that it is no longer published.
bool is_stale(const Timeline& target, const Timeline& series);

// The first lag for each of `periods`, if the series had arrived only as far into it as it has into
// `edge_period`. With three months to a quarter that is one number. With trading days it varies,
// and the number that is left of this month would reach into the first days of a longer one.
std::vector<Index> lags_at_the_same_point(const Calendar& target, const Timeline& series,
                                          const LagRule& rule, Index edge_period,
                                          const std::vector<Index>& periods);

}  // namespace midas
