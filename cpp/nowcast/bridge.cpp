#include "nowcast/bridge.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <stdexcept>

#include "common/parallel.hpp"
#include "nowcast/completion.hpp"
#include "nowcast/regression.hpp"
#include "nowcast/seasons.hpp"

namespace midas {
namespace {

constexpr Index kFewestRowsASeason = 3;
// In parameters. An own lag brings a new search over the aggregations, which gains by chance.
constexpr double kChargeForSeasons = 2.0, kChargeForOwnLag = 4.0;

// The choice, given what the data would choose. A pin that agrees with that is removed.
template <typename Value>
Value settle(std::optional<Value>& pin, Value chosen) {
  if (pin == chosen) pin.reset();
  return pin.value_or(chosen);
}

// By more than the BIC would charge for so many parameters.
bool is_better(const Vector& errors, const Vector& before, double parameters) {
  const auto rows = static_cast<double>(errors.size());
  return errors.squaredNorm() * std::pow(rows, parameters / rows) < before.squaredNorm();
}

// Whether each error is clearly better foreseen by the others of its season.
bool are_seasonal(const Vector& errors, const std::vector<Index>& seasons) {
  std::map<Index, std::pair<double, Index>> sums;
  for (Index row = 0; row < errors.size(); ++row) {
    sums[seasons[row]].first += errors[row];
    ++sums[seasons[row]].second;
  }
  Vector left(errors.size());
  for (Index row = 0; row < errors.size(); ++row) {
    const auto [sum, count] = sums[seasons[row]];
    if (count < kFewestRowsASeason) return false;
    left[row] = errors[row] - (sum - errors[row]) / (count - 1);
  }
  return sums.size() > 1 && is_better(left, errors, kChargeForSeasons);
}

class Bridge {
 public:
  Bridge(const Indicators& indicators, const BridgeSample& sample, const BridgePins& pins);

  BridgeFit fit(const Fold& fold, BridgePins& pins) const;

 private:
  Vector on_lags(const Vector& coefficients, const std::vector<Index>& aggregations) const;

  const std::vector<Indicator>& indicators_;
  const Completion completion_;
  std::vector<std::array<Vector, kAggregations>> weights_;
  BridgeRows rows_;
  Index columns_ = 1;
};

Bridge::Bridge(const Indicators& indicators, const BridgeSample& sample, const BridgePins& pins)
    : indicators_(indicators.all()), completion_(indicators), weights_(indicators_.size()) {
  const Calendar& target = indicators.target();
  const Index count = sample.y.size(), width = static_cast<Index>(indicators_.size());
  rows_.y = sample.y;
  rows_.own_lag = sample.own_lag;
  for (const Index period : sample.periods) rows_.seasons.push_back(season_of(target, period));
  for (Matrix& each : rows_.aggregates) each.setZero(count, width);
  std::vector<Index> last_slots;
  for (Index j = 0; j < width; ++j) {
    const Calendar& calendar = *indicators_[j].calendar;
    const History& history = completion_.histories()[j];
    columns_ += indicators_[j].rule.lags;
    last_slots.resize(count);
    SlotFinder(target, calendar, LagRule()).write_newest(sample.periods, last_slots);
    for (Index kind = 0; kind < kAggregations; ++kind) {
      const auto aggregation = static_cast<Aggregation>(kind);
      const bool is_offered =
          aggregation != Aggregation::kChange || history.autocorrelation > kLevelLike;
      if (!is_offered && pins.aggregations[j] != kind) continue;
      const Vector& weights = weights_[j][kind] =
          aggregation_weights(aggregation, target, calendar, sample.steps);
      checkpoint(count * weights.size());
      for (Index row = 0; row < count; ++row) {
        const Index age =
            std::clamp<Index>(history.last_slot - last_slots[row], 0, history.values.size());
        const Index length = std::min(weights.size(), history.values.size() - age);
        rows_.aggregates[kind](row, j) =
            weights.head(length).dot(history.values.segment(age, length));
      }
    }
  }
}

Vector Bridge::on_lags(const Vector& coefficients, const std::vector<Index>& aggregations) const {
  const std::vector<History>& histories = completion_.histories();
  std::vector<Vector> by_age(indicators_.size());
  for (std::size_t j = 0; j < by_age.size(); ++j) {
    const Vector& weights = weights_[j][aggregations[j]];
    by_age[j].setZero(histories[j].missing + indicators_[j].rule.lags);
    const Index length = std::min(weights.size(), by_age[j].size());
    by_age[j].head(length) = coefficients[1 + j] * weights.head(length);
  }
  completion_.move_to_published(by_age);
  Vector out(columns_);
  out[0] = coefficients[0];
  Index column = 1;
  for (std::size_t j = 0; j < by_age.size(); ++j) {
    const Index lags = indicators_[j].rule.lags;
    out.segment(column, lags) = by_age[j].tail(lags);
    column += lags;
  }
  return out;
}

BridgeFit Bridge::fit(const Fold& fold, BridgePins& pins) const {
  std::vector<Index> used;
  for (Index row = 0; row < rows_.y.size(); ++row) {
    if (row < fold.first_unused || row >= fold.end_unused) used.push_back(row);
  }
  const BridgeRows rows = rows_.take(used);
  BridgeRegression without(rows, {false, false}), with(rows, {true, false});
  const auto needs_own_lag = [&] {
    return is_better(with.errors(), without.errors(), kChargeForOwnLag);
  };
  const Vector& errors = needs_own_lag() ? with.errors() : without.errors();
  BridgeFit out;
  out.seasons = settle(pins.seasons, are_seasonal(errors, rows.seasons));
  if (out.seasons) {
    without = BridgeRegression(rows, {false, true});
    with = BridgeRegression(rows, {true, true});
  }
  out.own_lag = settle(pins.own_lag, needs_own_lag());

  BridgeRegression& chosen = out.own_lag ? with : without;
  for (std::size_t j = 0; j < indicators_.size(); ++j)
    out.aggregations.push_back(settle(pins.aggregations[j], chosen.aggregations()[j]));
  if (out.aggregations != chosen.aggregations())
    chosen = BridgeRegression(rows, {out.own_lag, out.seasons}, out.aggregations);
  out.ridge_penalty = settle(pins.ridge_penalty, chosen.best_ridge_penalty());
  out.net_penalty = settle(pins.net_penalty, chosen.best_net_penalty());

  out.coefficients.resize(columns_, 3);
  out.coefficients.col(0) = on_lags(chosen.ridge(out.ridge_penalty), out.aggregations);
  out.coefficients.col(1) = on_lags(chosen.components(), out.aggregations);
  out.coefficients.col(2) = on_lags(chosen.elastic_net(out.net_penalty), out.aggregations);
  return out;
}

void check_bridge(const Indicators& indicators, const BridgeSample& sample,
                  const std::vector<Fold>& folds, const BridgePins& pins) {
  const Index rows = sample.y.size();
  bool is_sound = rows >= 2 && sample.own_lag.size() == rows && sample.steps >= 1 &&
                  static_cast<Index>(sample.periods.size()) == rows && !indicators.all().empty() &&
                  pins.aggregations.size() == indicators.all().size();
  for (const Indicator& indicator : indicators.all()) is_sound &= indicator.rule.first_lag >= 0;
  for (const auto& pin : pins.aggregations)
    is_sound &= pin.value_or(0) >= 0 && pin.value_or(0) < kAggregations;
  for (const Fold& fold : folds) is_sound &= rows - (fold.end_unused - fold.first_unused) >= 2;
  if (!is_sound) throw std::invalid_argument("a malformed bridge");
}

}  // namespace

std::vector<BridgeFit> fit_bridge(const Indicators& indicators, const BridgeSample& sample,
                                  const std::vector<Fold>& folds, BridgePins pins, Index threads) {
  check_bridge(indicators, sample, folds, pins);
  const Bridge bridge(indicators, sample, pins);
  std::vector<BridgeFit> fits(1 + folds.size());
  fits[0] = bridge.fit(Fold(), pins);
  const auto fit_fold = [&](Index place) {
    BridgePins own = pins;
    fits[1 + place] = bridge.fit(folds[place], own);
  };
  parallel_for(static_cast<Index>(folds.size()), threads, [&] { return fit_fold; });
  return fits;
}

}  // namespace midas
