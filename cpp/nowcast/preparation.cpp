#include "nowcast/preparation.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <vector>

#include "nowcast/seasons.hpp"

namespace midas {
namespace {

// Surveys and rates wander for years, and are kept as levels. A trend is more persistent still.
constexpr double kTrendOverAYear = 0.9;
// A seasonal series is that too over a year, but not from one period to the next.
constexpr double kTrendOverAPeriod = 0.8;
// Growth rates are the custom for positive series, unless plain changes are clearly more even.
constexpr double kFavourOfLogarithms = 1.2;
// Seasons must explain this share of the changes, and by an F statistic that chance does not reach.
constexpr double kSeasonalShare = 0.2, kSeasonalF = 4.0;
constexpr Index kFewestYears = 3;

Index differences_of(Index code) { return code == 7 ? 1 : (code - 1) % 3; }

std::vector<Index> seasons_of(const Stretch& series) {
  std::vector<Index> seasons(series.values.size());
  const Index count = seasons_a_year(*series.calendar);
  if (count == 1) return seasons;
  const bool is_cyclic = count <= 12;
  for (std::size_t place = 0; place < seasons.size(); ++place) {
    if (is_cyclic && place) {
      seasons[place] = seasons[place - 1] + 1 == count ? 0 : seasons[place - 1] + 1;
    } else {
      seasons[place] = season_of(*series.calendar, series.begin + static_cast<Index>(place));
    }
  }
  return seasons;
}

// A total for the year so far typically grows in size in every season, about in proportion.
Index find_year_start(const Vector& values, const std::vector<Index>& seasons, Index count) {
  if (count < 4 || count > 12) return 0;
  std::vector<std::vector<double>> sizes(count);
  for (Index t = 0; t < values.size(); ++t) {
    if (!std::isnan(values[t])) sizes[seasons[t]].push_back(std::abs(values[t]));
  }
  Vector usual = Vector::Constant(count, kNaN);
  for (Index season = 0; season < count; ++season) {
    if (sizes[season].size() >= kFewestYears) usual[season] = quantile(sizes[season], 0.5);
  }
  for (Index start = 0; start < count; ++start) {
    const auto at = [&](Index step) { return usual[(start + step) % count]; };
    // Some agencies publish the first two periods together.
    const Index first = std::isnan(at(0));
    bool grows = at(count - 1) * 2 * (first + 1) >= at(first) * count;
    for (Index step = first + 1; step < count; ++step) grows &= at(step) > at(step - 1);
    if (grows) return start + 1;
  }
  return 0;
}

// What was added over several periods is shared equally among them.
Vector undo_running_total(const Vector& totals, const std::vector<Index>& seasons, Index start) {
  Vector flows = Vector::Constant(totals.size(), kNaN);
  double before = kNaN;
  for (Index t = 0, from = 0; t < totals.size(); ++t) {
    if (seasons[t] == start - 1 && (t == 0 || seasons[t - 1] != seasons[t])) {
      before = 0.0;
      from = t;
    }
    if (std::isnan(totals[t])) continue;
    flows.segment(from, t + 1 - from).setConstant((totals[t] - before) / (t + 1 - from));
    before = totals[t];
    from = t + 1;
  }
  return flows;
}

// The code's logarithm or growth, in place. Returns the last place that it is not defined for.
Index take_first_step(Index code, Vector& values) {
  Index undefined = -1;
  double previous = kNaN;
  for (Index t = 0; code >= 4 && t < values.size(); ++t) {
    double value = values[t];
    if (code == 7 ? value == 0.0 : value <= 0.0) {
      undefined = t;
      value = kNaN;
    }
    values[t] = code == 7 ? value / previous - 1.0 : std::log(value);
    previous = value;
  }
  return undefined;
}

// Each hole gets its expectation given the values on both sides of it, or at the end given the
// last. A series that does not revert is interpolated linearly, and its end is left open.
void fill_from_neighbours(double level, double rho, Vector& values) {
  Index left = -1;
  for (Index right = 0; right < values.size(); ++right) {
    if (std::isnan(values[right])) continue;
    const auto weight = [&](Index near, Index far) {
      if (std::abs(rho) >= 1.0) return static_cast<double>(far) / (near + far);
      return std::pow(rho, near) * (1.0 - std::pow(rho, 2 * far)) /
             (1.0 - std::pow(rho, 2 * (near + far)));
    };
    for (Index t = left + 1; left >= 0 && t < right; ++t) {
      values[t] = level + weight(t - left, right - t) * (values[left] - level) +
                  weight(right - t, t - left) * (values[right] - level);
    }
    left = right;
  }
  for (Index t = left + 1; left >= 0 && rho < 1.0 && t < values.size(); ++t)
    values[t] = level + rho * (values[t - 1] - level);
}

// By the likelihoods of Laplace changes, as in a Box-Cox choice.
bool prefers_logarithm(const Vector& values, const Vector& logarithms) {
  const double plain = summarise(changes(values).cwiseAbs()).mean;
  const double relative = summarise(changes(logarithms).cwiseAbs()).mean;
  return relative * std::exp(summarise(logarithms).mean) < kFavourOfLogarithms * plain;
}

// The effects on the level that each season's mean change implies; none if there are none to see.
Vector find_seasonal_effects(Vector values, const std::vector<Index>& seasons, Index count,
                             std::optional<bool> wanted) {
  if (count == 1 || wanted == false) return {};
  fill_from_neighbours(0.0, 1.0, values);
  const Vector steps = clipped(changes(values));
  const Summary all = summarise(steps);
  Vector sums = Vector::Zero(count), counts = Vector::Zero(count);
  for (Index t = 0; t < steps.size(); ++t) {
    if (std::isnan(steps[t])) continue;
    sums[seasons[t]] += steps[t] - all.mean;
    ++counts[seasons[t]];
  }
  if (counts.minCoeff() < 1) return {};
  Vector effects = sums.cwiseQuotient(counts);
  const double between = effects.dot(sums), total = all.variance * all.count;
  const double within = (total - between) / std::max<Index>(all.count - count, 1);
  const bool is_seasonal =
      all.count >= kFewestYears * count && between / (count - 1) > kSeasonalF * within &&
      within < (1.0 - kSeasonalShare) * all.variance && all.variance > 1e-20 * all.mean * all.mean;
  if (!wanted.value_or(is_seasonal)) return {};
  effects.array() -= effects.mean();
  for (Index season = 1; season < count; ++season) effects[season] += effects[season - 1];
  return effects.array() - effects.mean();
}

void remove_seasons(const Vector& effects, const std::vector<Index>& seasons, Vector& values) {
  for (Index t = 0; effects.size() && t < values.size(); ++t) values[t] -= effects[seasons[t]];
}

bool trends(const Vector& values, const Calendar& calendar) {
  const Index year = std::min(periods_a_year(calendar), summarise(values).count / 4);
  return year >= 1 && persistence(values, 1) > kTrendOverAPeriod &&
         persistence(values, year) > kTrendOverAYear;
}

Index choose_code(const Vector& values, const std::vector<Index>& seasons, const Calendar& calendar,
                  std::optional<bool> seasonal) {
  Vector adjusted = values;
  const bool is_positive = take_first_step(4, adjusted) < 0;
  const bool in_logarithms = is_positive && prefers_logarithm(values, adjusted);
  if (!in_logarithms) adjusted = values;
  const Vector effects =
      find_seasonal_effects(adjusted, seasons, seasons_a_year(calendar), seasonal);
  remove_seasons(effects, seasons, adjusted);
  if (trends(adjusted, calendar)) return in_logarithms ? 5 : 2;
  return in_logarithms && effects.size() ? 4 : 1;
}

void finish(const Preparation& preparation, Vector& values) {
  fill_from_neighbours(preparation.level, preparation.persistence, values);
  for (Index order = 0; order < differences_of(preparation.code); ++order) values = changes(values);
}

}  // namespace

void Preparation::check(const Calendar& calendar) const {
  const Index seasons = seasons_a_year(calendar), effects = seasonal_effects.size();
  if (code < 1 || code > 7 || (effects && effects != seasons) || !(spread >= 0.0))
    throw std::invalid_argument("a malformed preparation");
}

Preparation learn_preparation(const Stretch& published, const WantedPreparation& wanted) {
  const Calendar& calendar = *published.calendar;
  const std::vector<Index> seasons = seasons_of(published);
  const Index count = seasons_a_year(calendar);
  Vector values = published.values;
  Preparation out;
  out.year_start = wanted.year_start ? *wanted.year_start : find_year_start(values, seasons, count);
  if (out.year_start) values = undo_running_total(values, seasons, out.year_start);
  out.code = wanted.code ? *wanted.code : choose_code(values, seasons, calendar, wanted.seasonal);
  out.check(calendar);
  take_first_step(out.code, values);
  out.seasonal_effects = find_seasonal_effects(values, seasons, count, wanted.seasonal);
  remove_seasons(out.seasonal_effects, seasons, values);
  if (!differences_of(out.code)) {
    constexpr double kMostNegative = -0.99;
    out.level = summarise(clipped(values)).mean;
    out.persistence = std::max(persistence(values, 1), kMostNegative);
  }
  finish(out, values);
  const Scale scale = scale_of(values);
  out.centre = scale.centre;
  out.spread = scale.spread;
  if (!differences_of(out.code) && out.persistence > kLevelLike)
    out.step_spread = scale_of(changes(values)).spread;
  return out;
}

Prepared prepare(const Stretch& published, const Preparation& preparation) {
  preparation.check(*published.calendar);
  const std::vector<Index> seasons = seasons_of(published);
  Prepared out{published.values};
  if (preparation.year_start)
    out.values = undo_running_total(out.values, seasons, preparation.year_start);
  const Index undefined = take_first_step(preparation.code, out.values);
  if (undefined >= 0) out.undefined = published.begin + undefined;
  remove_seasons(preparation.seasonal_effects, seasons, out.values);
  finish(preparation, out.values);
  return out;
}

Vector as_published(const Stretch& published, const Preparation& preparation, const Vector& next) {
  preparation.check(*published.calendar);
  const Index known = published.values.size(), code = preparation.code;
  if (known < 2) return Vector::Constant(next.size(), kNaN);
  Stretch whole{published.calendar, published.begin, Vector(known + next.size())};
  whole.values << published.values, Vector::Constant(next.size(), kNaN);
  const std::vector<Index> seasons = seasons_of(whole);
  const Vector& effects = preparation.seasonal_effects;
  Vector &totals = whole.values, flows = totals;
  if (preparation.year_start) flows = undo_running_total(totals, seasons, preparation.year_start);
  Vector levels = flows;
  take_first_step(code, levels);
  remove_seasons(effects, seasons, levels);
  fill_from_neighbours(preparation.level, preparation.persistence, levels);
  for (Index t = known; t < totals.size(); ++t) {
    levels[t] = next[t - known];
    if (differences_of(code) >= 1) levels[t] += levels[t - 1];
    if (differences_of(code) == 2) levels[t] += levels[t - 1] - levels[t - 2];
    flows[t] = levels[t] + (effects.size() ? effects[seasons[t]] : 0.0);
    if (code >= 4) flows[t] = code == 7 ? flows[t - 1] * (1.0 + flows[t]) : std::exp(flows[t]);
    const bool adds_up = preparation.year_start && seasons[t] != preparation.year_start - 1;
    totals[t] = flows[t] + (adds_up ? totals[t - 1] : 0.0);
  }
  return totals.tail(next.size());
}

}  // namespace midas
