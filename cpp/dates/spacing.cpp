#include "dates/spacing.hpp"

#include <algorithm>
#include <array>
#include <iterator>
#include <numeric>

#include "dates/civil.hpp"

namespace midas {
namespace {

constexpr Index kShortestMonthlyGap = 9;  // Thirds of a month count too.
constexpr Index kShortestMonth = 25, kShortestQuarter = 84;

// The test spares nearly every value the divisions of the general algorithm.
void fold_divisor(Index& divisor, Index value) {
  if (divisor != 1 && value != divisor && value != 0) divisor = std::gcd(divisor, value);
}

std::vector<Index> distances(const ObservedDays& observed) {
  std::vector<Index> gaps(observed.size() - observed.entities());
  auto next = gaps.begin();
  for (Index entity = 0; entity < observed.entities(); ++entity) {
    const Index* const first = observed.days.data() + observed.starts[entity];
    const Index* const end = observed.days.data() + observed.starts[entity + 1];
    next = std::transform(first + 1, end, first, next, std::minus<>());
  }
  return gaps;
}

Index lower_median(std::vector<Index>& gaps) {
  const auto middle = gaps.begin() + (gaps.size() - 1) / 2;
  std::nth_element(gaps.begin(), middle, gaps.end());
  return *middle;
}

// Calls visit(distance) for each.
template <typename Visit>
void for_each_distance(const ObservedDays& observed, Visit visit) {
  const Index* const days = observed.days.data();
  for (Index entity = 0; entity < observed.entities(); ++entity) {
    for (Index i = observed.starts[entity] + 1, end = observed.starts[entity + 1]; i < end; ++i)
      visit(days[i] - days[i - 1]);
  }
}

// Of at least one distance. A stretch in the middle nearly always has the median of the whole,
// which is far quicker to confirm than to select.
Index usual_distance(const ObservedDays& observed) {
  constexpr Index kStretch = 24;
  const Index count = observed.size() - observed.entities();
  if (observed.entities() == 1 && count > kStretch) {
    const auto first = observed.days.begin() + (count - kStretch) / 2;
    std::vector<Index> some = distances({{first, first + kStretch}, {0, kStretch}});
    const Index guess = lower_median(some), rank = (count - 1) / 2;
    Index below = 0, above = 0;
    for_each_distance(observed, [&](Index gap) {
      below += gap < guess;
      above += gap > guess;
    });
    if (below <= rank && rank < count - above) return guess;
  }
  std::vector<Index> all = distances(observed);
  return lower_median(all);
}

// The greatest common divisor of the distances.
Index common_step(const ObservedDays& observed) {
  Index step = 0;
  for (Index entity = 0; entity < observed.entities(); ++entity) {
    for (Index i = observed.starts[entity] + 1; step != 1 && i < observed.starts[entity + 1]; ++i)
      fold_divisor(step, observed.days[i] - observed.days[i - 1]);
  }
  return step;
}

// With one row an entity, only the distances between entities tell.
Index gap_between_entities(std::vector<Index> days) {
  std::sort(days.begin(), days.end());
  days.erase(std::unique(days.begin(), days.end()), days.end());
  const auto count = static_cast<Index>(days.size());
  std::vector<Index> gaps = distances({std::move(days), {0, count}});
  return gaps.empty() ? 1 : lower_median(gaps);
}

Index find_month_parts(const std::vector<Index>& days) {
  for (std::size_t place = 0; place < std::size(kMonthParts); ++place) {
    const auto marks = [place](Index day) { return kMonthParts[place].end_marked_by(day) != day; };
    if (std::all_of(days.begin(), days.end(), marks)) return static_cast<Index>(place);
  }
  return -1;
}

// For the days [begin, end) of one entity. Years count from `first_year_start`, a month.
void measure_months(const Index* begin, const Index* end, Index first_year_start, Spacing& out) {
  bool month_ends = true, whole_weeks = true;
  Index farthest_from_turn = 0, before = 0;
  for (const Index* day = begin; day < end; ++day) {
    const Date date = date_of(*day);
    const Index month = date.month - first_year_start;
    out.months_of_year |= Index{1} << floor_remainder(date.month, 12);
    out.on_first_days &= date.day == 1;
    out.near_starts &= date.day <= 4;
    out.near_ends &= date.days_left <= 7;
    farthest_from_turn = std::max(farthest_from_turn, std::min(date.day, date.days_left));
    month_ends = month_ends && (date.days_left == 0 || ends_month(*day));
    fold_divisor(out.year_step, floor_divide(month, 12));
    if (day > begin) {
      const Index gap = day[0] - day[-1];
      fold_divisor(out.month_step, month - before);
      out.repeats_a_month |= month == before;
      out.one_a_two_months =
          out.one_a_two_months && floor_divide(month, 2) - floor_divide(before, 2) == 1;
      out.one_a_half_year =
          out.one_a_half_year && floor_divide(month, 6) - floor_divide(before, 6) == 1;
      whole_weeks = whole_weeks && gap % 7 == 0 && gap >= kShortestQuarter;
    }
    before = month;
  }
  out.near_turns &= farthest_from_turn <= 10;
  out.month_ends &= month_ends;
  out.period_ends &= month_ends || (whole_weeks && (end - begin > 2 || farthest_from_turn <= 7));
}

}  // namespace

void ObservedDays::never_go_back() {
  Index steps_back = 0;
  for_each_distance(*this, [&](Index distance) { steps_back += distance < 0; });
  for (Index entity = 0; steps_back > 0 && entity < entities(); ++entity) {
    for (Index i = starts[entity] + 1; i < starts[entity + 1]; ++i)
      days[i] = std::max(days[i], days[i - 1]);
  }
}

Index usual_weekday(const ObservedDays& observed, Index day_step) {
  if (observed.entities() == 1 && day_step % 7 == 0) return weekday_of(observed.days[0]);
  std::array<Index, 7> counts{};
  for (Index day : observed.days) ++counts[weekday_of(day)];
  return std::max_element(counts.begin(), counts.end()) - counts.begin();
}

bool ends_month(Index day) {
  const Index days_left = date_of(day).days_left;
  if (days_left > 3) return false;
  Index weekdays_left = 0;
  for (Index later = day + 1; later <= day + days_left; ++later)
    weekdays_left += weekday_of(later) < 5;
  return weekdays_left == 0 || (weekdays_left == 1 && weekday_of(day) < 5);
}

Index MonthParts::end_marked_by(Index day) const {
  const Date date = date_of(day);
  const Index month_start = day - date.day + 1;
  Index start = month_start;
  for (Index part = 0; part < count; ++part) {
    const Index end = part + 1 < count ? month_start + breaks[part] : day + date.days_left + 1;
    if (day == (dated_by_start ? start : end - 1)) return end;
    start = end;
  }
  return day;
}

Spacing measure_spacing(const ObservedDays& observed, const Declaration& declared) {
  Spacing out;
  out.count = std::min<Index>(observed.size(), 5);
  out.is_padded = observed.is_padded;
  out.day_step = common_step(observed);
  const bool has_distances = observed.size() > observed.entities();
  const Index gap = has_distances ? usual_distance(observed) : gap_between_entities(observed.days);
  Index repeats = 0;
  for_each_distance(observed, [&](Index distance) { repeats += distance == 0; });
  out.repeats_a_day = repeats > 0;
  out.usual_gap = std::max(gap, declared.period_days);
  if (out.day_step % 7 == 0 || (6 <= out.usual_gap && out.usual_gap <= 8))
    out.weekday = usual_weekday(observed, out.day_step);
  if (out.usual_gap < kShortestMonthlyGap) return out;

  const Index first_month = month_of(observed.days[0]);
  out.first_month = floor_remainder(first_month, 12);
  Index shortest = has_distances ? gap : 0;
  for_each_distance(observed, [&](Index distance) { shortest = std::min(shortest, distance); });
  out.shortest_in_13_weeks = shortest % 91 == 0;
  if (out.usual_gap < kShortestMonth) out.month_parts = find_month_parts(observed.days);
  out.on_first_days = out.near_starts = out.near_ends = out.near_turns = true;
  out.one_a_two_months = out.one_a_half_year = out.month_ends = out.period_ends = true;
  const Index year_start = first_month - floor_remainder(first_month - declared.year_start, 12);
  const Index* const days = observed.days.data();
  for (Index entity = 0; entity < observed.entities(); ++entity)
    measure_months(days + observed.starts[entity], days + observed.starts[entity + 1], year_start,
                   out);
  return out;
}

}  // namespace midas
