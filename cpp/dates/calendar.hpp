// Calendars: the interval of time that each slot of a series stands for.
//
// Slots count a series' periods from its first, gaps included, and run on past both ends of the
// data. A period runs from the end of the one before to its own. Time is counted in days since
// 1970, or for arrays in periods of the target, and an end is the first moment after the period.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/types.hpp"
#include "dates/civil.hpp"

namespace midas {

// Months differ in length, and a year may have 53 weeks, so like periods differ by this factor.
constexpr double kAlike = 1.15;

// The last slot of the target's period t is step * t + offset.
struct Progression {
  Index step, offset;
};

// Inclusive, in days or in slots.
struct Interval {
  Index first, last;
};

// Calendars never change, so threads may share them. Constructors throw on malformed fields.
class Calendar {
 public:
  virtual ~Calendar() = default;

  virtual std::string frequency() const = 0;
  // The usual time from one slot to the next.
  virtual double spacing() const = 0;
  virtual Index end(Index slot) const = 0;
  // The last slot that is over by a time.
  virtual Index last_slot(Index time) const = 0;

  virtual bool dated() const { return true; }
  // The month in which the years of its labels end.
  virtual Index year_end() const { return 12; }
  // The time from which a slot's value serves as a lag.
  virtual Index known_at(Index slot) const { return end(slot); }
  virtual Index containing(Index time) const { return last_slot(time) + 1; }
  // The slots that a date, or a label such as a year, stands for.
  virtual Interval slots_named(Interval days) const {
    return {containing(days.first), containing(days.last)};
  }
  virtual std::optional<Progression> nested_in(const Calendar& target) const;
  // Whether both have periods of about one length.
  bool is_like(const Calendar& other) const;

 protected:
  Interval slots_ending_in(Interval days) const {
    return {last_slot(days.first) + 1, last_slot(days.last + 1)};
  }
  // Throws unless there are some days, all in range, and with `sorted` none before the last.
  static void check_days(const std::vector<Index>& days, bool sorted);
  static void check_range(double value, double lowest, double highest);
};

using SharedCalendar = std::shared_ptr<const Calendar>;

// An array with `m` observations to each period of the target, whose first period begins at
// position `shift`.
class Positions final : public Calendar {
 public:
  Positions(Index m, Index shift);

  std::string frequency() const override { return "m=" + std::to_string(m); }
  double spacing() const override { return 1.0 / m; }
  Index end(Index slot) const override { return floor_divide(slot - shift, m) + 1; }
  Index last_slot(Index time) const override { return time * m + shift - 1; }
  bool dated() const override { return false; }
  std::optional<Progression> nested_in(const Calendar&) const override {
    return Progression{m, m + shift - 1};
  }

  const Index m, shift;
};

// Periods of `length` months, of which the first begins in month `start`.
class Months final : public Calendar {
 public:
  Months(Index length, Index start, Index year_end, bool named_by_last_year);

  std::string frequency() const override;
  double spacing() const override { return kDaysAMonth * length; }
  Index end(Index slot) const override { return first_day_of(start + (slot + 1) * length); }
  Index last_slot(Index time) const override {
    return floor_divide(month_of(time) - start, length) - 1;
  }
  Index year_end() const override { return year_end_; }
  Interval slots_named(Interval days) const override;
  std::optional<Progression> nested_in(const Calendar& target) const override;

  const Index length, start;
  const bool named_by_last_year;  // as are observations every few years, dated by the year

 private:
  const Index year_end_;
};

// Weekly stamps. A missing week has the stamp that it would have had.
class Weeks final : public Calendar {
 public:
  Weeks(std::vector<Index> days, Index next_day, Index first_end);

  std::string frequency() const override { return "weekly"; }
  double spacing() const override { return 7.0; }
  Index end(Index slot) const override { return first_end + 7 * slot; }
  Index last_slot(Index time) const override;
  Index known_at(Index slot) const override;
  Index containing(Index time) const override { return floor_divide(time - first_end, 7) + 1; }

  const std::vector<Index> days;
  const Index next_day;   // the stamp expected after the last
  const Index first_end;  // as a target, the first period ends just before this day

 private:
  bool is_regular_ = true;  // whether each stamp is a week after the last
};

// Periods that each have their own end, such as 13-week quarters or thirds of a month. Beyond those
// that are `known`, the last `cycle` of them repeat every `cycle_months` months, or if that is zero
// every `cycle_days` days.
class Spans final : public Calendar {
 public:
  Spans(std::vector<Index> known, Index cycle, Index cycle_days, Index cycle_months);

  std::string frequency() const override;
  double spacing() const override;
  Index end(Index slot) const override;
  Index last_slot(Index time) const override;
  Interval slots_named(Interval days) const override;

  const std::vector<Index> known;
  const Index cycle, cycle_days, cycle_months;
};

// An entity of a panel that ends its years, quarters or weeks at its own times. It shares the slots
// of a common calendar: each holds the period that ends in it.
class OwnEnds final : public Calendar {
 public:
  OwnEnds(SharedCalendar common, std::vector<Index> nearest, std::vector<Index> known,
          bool by_month);

  std::string frequency() const override { return common->frequency(); }
  double spacing() const override { return common->spacing(); }
  Index end(Index slot) const override;
  Index last_slot(Index time) const override;

  const SharedCalendar common;
  const std::vector<Index> nearest;  // by slot: the latest so far with a value, or else the first
  const std::vector<Index> known;    // by slot: the end of that one's period
  const bool by_month;               // whether its periods are whole months, and not whole weeks
};

// The calendar as that kind, or null.
template <typename Kind>
const Kind* as(const Calendar& calendar) {
  return dynamic_cast<const Kind*>(&calendar);
}

// To the nearest whole number, and a half to the even one.
Index round_to_even(double value);

}  // namespace midas
