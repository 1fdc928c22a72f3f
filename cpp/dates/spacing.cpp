#include "dates/spacing.hpp"

#include <algorithm>
#include <numeric>
#include <vector>

#include "dates/civil.hpp"

namespace midas {
namespace {

constexpr Index kShortestMonthlyGap = 9;  // Thirds of a month count too.
constexpr Index kShortestQuarter = 84;

// The test spares nearly every value the divisions of the general algorithm.
void fold_divisor(Index& divisor, Index value) {
  if (divisor != 1 && value != divisor) divisor = std::gcd(divisor, value);
}

// Nothing but a weekend is left of the month, or after a weekday also one holiday.
bool ends_month(Index day, Index days_left) {
  if (days_left > 3) return false;
  Index weekdays_left = 0;
  for (Index later = day + 1; later <= day + days_left; ++later)
    weekdays_left += weekday_of(later) < 5;
  return weekdays_left == 0 || (weekdays_left == 1 && weekday_of(day) < 5);
}

// For the rows [begin, end) of one entity.
void measure_months(const Index* days, Index begin, Index end, Spacing& out, Index* months,
                    Index* ends) {
  bool month_ends = true, whole_weeks = true;
  Index farthest = 0;
  for (Index i = begin; i < end; ++i) {
    const auto [month, day, left] = date_of(days[i]);
    months[i] = month;
    ends[i] = days[i] + left + 1;
    out.latest_day = std::max(out.latest_day, day);
    out.most_days_left = std::max(out.most_days_left, left);
    farthest = std::max(farthest, std::min(day, left));
    month_ends = month_ends && ends_month(days[i], left);
    if (i == begin) continue;
    fold_divisor(out.month_step, months[i] - months[i - 1]);
    const Index gap = days[i] - days[i - 1];
    whole_weeks = whole_weeks && gap % 7 == 0 && gap >= kShortestQuarter;
  }
  for (Index i = begin; !month_ends && i < end; ++i) ends[i] = days[i] + 1;
  out.farthest_from_turn = std::max(out.farthest_from_turn, farthest);
  out.month_ends &= month_ends;
  out.period_ends &= month_ends || (whole_weeks && (end - begin > 2 || farthest <= 7));
}

}  // namespace

Spacing measure_spacing(const Index* days, const Index* entities, Index count, Index least_gap,
                        Index* months, Index* ends) {
  const auto continues = [entities](Index i) {
    return i > 0 && (!entities || entities[i] == entities[i - 1]);
  };
  Spacing out;
  std::vector<Index> gaps;
  gaps.reserve(count);
  for (Index i = 0; i < count; ++i) {
    ++out.weekdays[weekday_of(days[i])];
    if (!continues(i)) continue;
    gaps.push_back(days[i] - days[i - 1]);
    fold_divisor(out.day_step, gaps.back());
  }
  if (!gaps.empty()) {
    const auto middle = gaps.begin() + (gaps.size() - 1) / 2;
    std::nth_element(gaps.begin(), middle, gaps.end());
    out.usual_gap = *middle;
    out.shortest_gap = *std::min_element(gaps.begin(), middle + 1);
  }
  if (std::max(out.usual_gap, least_gap) < kShortestMonthlyGap) return out;

  out.month_ends = out.period_ends = true;
  for (Index begin = 0, end = 1; begin < count; begin = end++) {
    while (end < count && continues(end)) ++end;
    measure_months(days, begin, end, out, months, ends);
  }
  return out;
}

}  // namespace midas
