// The calendar of daily, intraday and irregular series, which lag by their observed values.
#pragma once

#include <array>
#include <mutex>
#include <vector>

#include "dates/calendar.hpp"

namespace midas {

// Slots past the data fall on the days on which observations are to be expected. That decides
// whether the last period is complete, and how far the ragged edge is from its end.
class Observed final : public Calendar {
 public:
  // `kind` is "daily", "intraday" or "irregular".
  Observed(std::vector<Index> days, std::string kind, double usual_gap, std::vector<Index> clock,
           std::vector<Index> empty_tail);

  std::string frequency() const override { return kind; }
  double spacing() const override { return usual_gap; }
  Index end(Index slot) const override;
  Index last_slot(Index time) const override;
  Interval slots_named(Interval named) const override { return slots_ending_in(named); }

  // Whether every month has the same few observations.
  bool is_evenly_counted() const;
  // As last_slot, but on the day before `time` only up to the last observation's time of day.
  Index last_slot_by_clock(Index time) const;

  const std::vector<Index> days;
  const std::string kind;
  const double usual_gap;
  const std::vector<Index> clock;       // for intraday stamps, seconds since local midnight
  const std::vector<Index> empty_tail;  // the days of any rows without a value after the last

 private:
  // What the data show of the days to come. Few fits ask, so it is learnt on demand.
  struct Outlook {
    std::array<bool, 7> open_weekdays{};
    std::vector<bool> holidays;        // by holiday key; empty if there are none
    std::vector<Index> days_of_month;  // of an irregular series with a few values a month
    Index left_today = 0;              // intraday observations after the last
    std::vector<Index> expected;       // all the days to come that are before `looked_until`
    Index looked_until = 0;
  };

  // These need the lock.
  Outlook& outlook() const;
  void look_ahead(Index until) const;
  bool is_marked_as_holiday(Index day) const;

  mutable std::mutex lock_;
  mutable std::optional<Outlook> outlook_;
};

// The mean of the middle two, if their number is even. There must be at least one.
double median_of(std::vector<Index> values);

}  // namespace midas
