#include "nowcast/completion.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

#include "common/dense.hpp"

namespace midas {
namespace {

// The shocks' correlations are shrunk by this share toward zero.
constexpr double kShrinkage = 0.3;

using Autoregression = Eigen::Matrix<double, kCompletionOrder, 1>;

// By its partial autocorrelations, which the Levinson recursion gives when it is run backward.
bool is_stationary(Vector coefficients) {
  for (Index order = kCompletionOrder; order > 0; --order) {
    const double partial = coefficients[order - 1];
    if (!(std::abs(partial) < 1.0)) return false;
    const Vector lower = coefficients.head(order - 1);
    coefficients = (lower + partial * lower.reverse()) / (1.0 - partial * partial);
  }
  return true;
}

// By least squares at the ages that are `usable`, and then damped until it does not explode.
Autoregression fit_autoregression(const Vector& values, const std::vector<Index>& usable) {
  constexpr double kRidge = 1e-6, kDamping = 0.999;
  Eigen::Matrix<double, kCompletionOrder, kCompletionOrder> sums;
  Autoregression found;
  sums.setZero();
  found.setZero();
  for (const Index age : usable) {
    const Autoregression lags = values.segment<kCompletionOrder>(age + 1);
    sums += lags * lags.transpose();
    found += lags * values[age];
  }
  Matrix factor = sums;
  factor.diagonal().array() += kRidge * sums.trace();
  if (!sums.allFinite() || !cholesky_in_place(factor)) return Autoregression::Zero();
  solve_factored(factor, found);
  if (!found.allFinite()) return Autoregression::Zero();
  while (!is_stationary(found)) {
    for (Index lag = 0; lag < kCompletionOrder; ++lag) found[lag] *= std::pow(kDamping, lag + 1);
  }
  return found;
}

void add_at(Vector& weights, Index age, double weight) {
  if (age < weights.size()) weights[age] += weight;
}

// To the ages that the autoregression forecasts `age` from.
void add_to_lags(const History& history, Index age, double weight, Vector& weights) {
  for (Index lag = 0; lag < kCompletionOrder; ++lag)
    add_at(weights, age + 1 + lag, weight * history.autoregression[lag]);
}

}  // namespace

History::History(const Indicator& indicator, const Calendar& target, Index through) {
  const Calendar& calendar = *indicator.calendar;
  last_slot = SlotFinder(target, calendar, LagRule()).nearest(through);
  missing = last_slot - SlotFinder(target, calendar, indicator.rule).nearest(through);
  const Index ages = std::max<Index>(last_slot + 1 - indicator.begin, 0);
  values.setConstant(ages + kCompletionOrder, kNaN);
  Vector calm = values;
  for (Index place = 0; place < std::min(indicator.values.size(), ages); ++place) {
    values[ages - 1 - place] = indicator.scale.clip(indicator.values[place]);
    if (!indicator.in_shock[place]) calm[ages - 1 - place] = values[ages - 1 - place];
  }
  mean = summarise(calm).mean;
  values.array() -= mean;

  std::vector<Index> usable;
  double products = 0.0, squares = 0.0;
  for (Index age = 0; age < ages; ++age) {
    if (std::isnan(calm.segment<kCompletionOrder + 1>(age).sum())) continue;
    usable.push_back(age);
    products += values[age] * values[age + 1];
    squares += values[age] * values[age];
  }
  if (squares > 0.0) autocorrelation = products / squares;
  autoregression = fit_autoregression(values, usable);
  const auto expected = [&](Index age) {
    return autoregression.dot(values.segment<kCompletionOrder>(age + 1));
  };
  values.tail<kCompletionOrder>().setZero();
  for (Index age = ages - 1; age >= 0; --age) {
    if (std::isnan(values[age])) values[age] = expected(age);
  }
  shocks.setZero(ages);
  for (const Index age : usable) shocks[age] = values[age] - expected(age);
  shocks /= std::sqrt(std::max<double>(usable.size(), 1));
}

Completion::Completion(const Indicators& indicators) {
  std::map<std::pair<Index, Index>, std::size_t> by_periods;
  for (const Indicator& indicator : indicators.all()) {
    checkpoint(50 * indicator.values.size());
    const History& history =
        histories_.emplace_back(indicator, indicators.target(), indicators.through());
    std::size_t group = groups_.size();
    // Only periods of whole months are sure to match, age by age.
    if (const auto* months = as<Months>(*indicator.calendar)) {
      const std::pair periods(months->length, months->end(history.last_slot));
      group = by_periods.try_emplace(periods, group).first->second;
    }
    if (group == groups_.size()) groups_.emplace_back();
    groups_[group].members.push_back(histories_.size() - 1);
  }
  for (Group& group : groups_) factorise(group);
}

void Completion::factorise(Group& group) const {
  const auto history = [&](Index member) -> const History& {
    return histories_[group.members[member]];
  };
  std::stable_sort(group.members.begin(), group.members.end(), [&](auto one, auto other) {
    return histories_[one].missing < histories_[other].missing;
  });
  const auto count = static_cast<Index>(group.members.size());
  Index ages = 0;
  for (Index member = 0; member < count; ++member)
    ages = std::max(ages, history(member).shocks.size());
  group.shocks.setZero(ages, count);
  group.sizes.resize(count);
  for (Index member = 0; member < count; ++member) {
    const Vector& shocks = history(member).shocks;
    const double size = group.sizes[member] = shocks.norm();
    if (size > 0.0) group.shocks.col(member).head(shocks.size()) = shocks / size;
  }
  group.factors.resize(count);
  for (Index known = 1; known < count; ++known) {
    if (history(known).missing == history(known - 1).missing) continue;
    Matrix& factor = group.factors[known] = smaller_cross_products(group.shocks.leftCols(known));
    factor.diagonal().array() += kShrinkage / (1.0 - kShrinkage);
    cholesky_in_place(factor);
  }
}

Vector Completion::regress(const Group& group, Index known, const Vector& implied) {
  const auto shocks = group.shocks.leftCols(known);
  const bool by_columns = known <= shocks.rows();
  Vector solved = by_columns ? Vector(shocks.transpose() * implied) : implied;
  solve_factored(group.factors[known], solved);
  return by_columns ? solved : Vector(shocks.transpose() * solved);
}

Vector Completion::resembling(const Group& group, const Vector& news) {
  const auto shocks = group.shocks.leftCols(news.size());
  const bool by_columns = news.size() <= shocks.rows();
  Vector solved = by_columns ? news : Vector(shocks * news);
  solve_factored(group.factors[news.size()], solved);
  return by_columns ? Vector(shocks * solved) : solved;
}

std::vector<Vector> Completion::expected(const Indicators& indicators) const {
  std::vector<Vector> by_age;
  for (std::size_t j = 0; j < histories_.size(); ++j) {
    const History& history = histories_[j];
    const Indicator& indicator = indicators.all()[j];
    Vector& values = by_age.emplace_back(Vector::Zero(history.values.size() + history.missing));
    values.head(history.values.size()) = history.values;
    for (Index place = 0; place < indicator.values.size(); ++place) {
      const Index age = history.last_slot - indicator.begin - place;
      if (age >= 0 && !std::isnan(indicator.values[place])) values[age] += indicator.shock(place);
    }
  }
  const auto from_own_past = [&](std::size_t j, Index age) {
    if (age + kCompletionOrder >= by_age[j].size()) return 0.0;
    return histories_[j].autoregression.dot(by_age[j].segment<kCompletionOrder>(age + 1));
  };
  for (const Group& group : groups_) {
    const auto count = static_cast<Index>(group.members.size());
    Index known = count;
    for (Index age = histories_[group.members.back()].missing - 1; age >= 0; --age) {
      checkpoint(group.shocks.size());
      while (known && histories_[group.members[known - 1]].missing > age) --known;
      Vector news = Vector::Zero(known), mixture = Vector::Zero(group.shocks.rows());
      for (Index member = 0; member < known; ++member) {
        const std::size_t j = group.members[member];
        if (group.sizes[member] > 0.0 && age < by_age[j].size())
          news[member] = (by_age[j][age] - from_own_past(j, age)) / group.sizes[member];
      }
      if (known) mixture = resembling(group, news);
      for (Index member = known; member < count; ++member) {
        const std::size_t j = group.members[member];
        const double implied = group.sizes[member] * group.shocks.col(member).dot(mixture);
        by_age[j][age] = from_own_past(j, age) + implied;
      }
    }
  }
  std::vector<Vector> out;
  for (std::size_t j = 0; j < histories_.size(); ++j)
    out.emplace_back(by_age[j].head(histories_[j].missing).reverse().array() + histories_[j].mean);
  return out;
}

void Completion::move_to_published(std::vector<Vector>& weights) const {
  for (const Group& group : groups_) {
    const auto count = static_cast<Index>(group.members.size());
    Index known = 0;
    for (Index age = 0; age < histories_[group.members.back()].missing; ++age) {
      while (histories_[group.members[known]].missing <= age) ++known;
      Vector implied = Vector::Zero(known ? group.shocks.rows() : 0);
      for (Index member = known; member < count; ++member) {
        const std::size_t due = group.members[member];
        const double weight = std::exchange(weights[due][age], 0.0);
        add_to_lags(histories_[due], age, weight, weights[due]);
        if (known) implied += weight * group.sizes[member] * group.shocks.col(member);
      }
      if (!known) continue;
      checkpoint(group.shocks.size());
      const Vector on_shocks = regress(group, known, implied);
      for (Index member = 0; member < known; ++member) {
        if (!(group.sizes[member] > 0.0)) continue;
        const std::size_t published = group.members[member];
        const double weight = on_shocks[member] / group.sizes[member];
        add_at(weights[published], age, weight);
        add_to_lags(histories_[published], age, -weight, weights[published]);
      }
    }
  }
}

}  // namespace midas
