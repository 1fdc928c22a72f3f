#include "gmm/sample.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "common/interrupt.hpp"

namespace midas {

GmmSample::GmmSample(const GmmSpec& spec) : spec_(spec) {
  usable_.setOnes(round_up(entities(), kPackSize), spec.variables.front().window.periods);
  usable_.bottomRows(padded() - entities()).setZero();
  read(spec.variables.front(), 0);
  // Instruments reach back as far as the target does.
  const auto observed = [](Index count) { return count > 0; };
  const Index first =
      std::find_if(counts_[0].begin(), counts_[0].end(), observed) - counts_[0].begin();
  for (std::size_t v = 1; v < spec.variables.size(); ++v) {
    spec.variables[v].source < 0 ? read(spec.variables[v], first) : copy_lag(spec.variables[v]);
  }

  for (Index t = 0; t < periods(); ++t) {
    if (!spec.in_sample[t]) usable_.col(t).setZero();
  }
  require(0, 0);
  for (const GmmSpec::Regressor& regressor : spec.regressors)
    require(regressor.variable, regressor.lag);
  for (Index variable : spec.iv_style) require(variable, 0);
  add_transformed_equations();
  for (Index t = 0; spec.options.system && t < periods(); ++t)
    add_equation({true, t, t, usable_.col(t), 0, {}, {}});
  if (spec.options.time_effects) choose_dummies();
}

void GmmSample::read(const GmmSpec::Variable& variable, Index first_period) {
  const PanelWindow& window = variable.window;
  Matrix& values = values_.emplace_back(Matrix::Zero(padded(), periods()));
  Presence& present = present_.emplace_back(Presence::Zero(padded(), periods()));
  std::vector<Index>& counts = counts_.emplace_back(periods(), 0);
  const Vector oldest_first = variable.weights.reverse();
  for (Index entity = 0; entity < entities(); ++entity) {
    checkpoint(periods() * (window.lags + 10));
    for (Index t = first_period; t < periods(); ++t) {
      const double value = window.weighted(entity, t, oldest_first);
      if (std::isnan(value)) continue;
      values(entity, t) = value;
      present(entity, t) = true;
      ++counts[t];
    }
  }
}

void GmmSample::copy_lag(const GmmSpec::Variable& variable) {
  Matrix& values = values_.emplace_back(Matrix::Zero(padded(), periods()));
  const Presence& present = present_.emplace_back(Presence(present_[variable.source]));
  counts_.push_back(std::vector<Index>(counts_[variable.source]));
  for (Index t = 0; t < periods(); ++t) {
    checkpoint(entities());
    for (Index entity = 0; entity < entities(); ++entity) {
      if (present(entity, t))
        values(entity, t) = variable.window.lag_zero(entity, t)[-variable.lag];
    }
  }
}

void GmmSample::collect(Eigen::Ref<Vector> values) const {
  for (Index entity = 0; entity < static_cast<Index>(spec_.clusters.size()); ++entity) {
    const double own = std::exchange(values[entity], 0.0);
    values[spec_.clusters[entity]] += own;
  }
}

void GmmSample::pool(Eigen::Ref<Vector> values) const {
  collect(values);
  for (std::size_t entity = 0; entity < spec_.clusters.size(); ++entity)
    values[entity] = values[spec_.clusters[entity]];
}

void GmmSample::require(Index variable, Index lag) {
  const Index kept = std::max<Index>(periods() - lag, 0);
  usable_.leftCols(periods() - kept).setZero();
  for (Index t = 0; t < kept; ++t) {
    if (counts_[variable][t] < entities())
      usable_.col(t + lag).array() *= present_[variable].col(t).cast<double>();
  }
}

void GmmSample::add_equation(Equation equation) {
  equation.rows = static_cast<Index>(equation.mask.sum());
  if (equation.rows > 0) equations_.push_back(std::move(equation));
}

void GmmSample::add_transformed_equations() {
  Vector later = usable_.rowwise().sum();
  for (Index t = 0; t + 1 < periods(); ++t) {
    if (!spec_.options.orthogonal) {
      add_equation(
          {false, t + 1, t + 1, usable_.col(t).cwiseProduct(usable_.col(t + 1)), 0, {}, {}});
      continue;
    }
    later -= usable_.col(t);
    const Vector mask = usable_.col(t).cwiseProduct(later.cwiseMin(1.0));
    const Vector own = mask.array() * (later.array() / (later.array() + 1.0)).sqrt();
    add_equation({false, t, t + 1, mask, 0, own, -own.cwiseQuotient(later.cwiseMax(1.0))});
  }
}

// The transformation leaves a dummy redundant in each set of periods that the rows link together.
void GmmSample::choose_dummies() {
  std::vector<Index> earliest(periods());
  std::iota(earliest.begin(), earliest.end(), 0);
  const auto root = [&earliest](Index t) {
    while (earliest[t] != t) t = earliest[t] = earliest[earliest[t]];
    return t;
  };
  for (Index entity = 0; !spec_.options.system && entity < entities(); ++entity) {
    for (Index t = 0, before = -1; t < periods(); ++t) {
      if (usable_(entity, t) == 0.0) continue;
      if (before >= 0 && (spec_.options.orthogonal || before == t - 1)) {
        const Index a = root(before), b = root(t);
        earliest[std::max(a, b)] = std::min(a, b);
      }
      before = t;
    }
  }
  for (Index t = 0; t < periods(); ++t) {
    if (spec_.options.system ? usable_.col(t).any() : root(t) != t) dummies_.push_back(t);
  }
  if (spec_.options.constant && !dummies_.empty()) dummies_.erase(dummies_.begin());
}

bool GmmSample::weight_on(const Equation& equation, Index period, Vector& out) const {
  if (!spec_.options.orthogonal) {
    if (period != equation.period && period != equation.period - 1) return false;
    out = (period == equation.period ? 1.0 : -1.0) * equation.mask;
  } else if (period > equation.period) {
    out = equation.later_weight.cwiseProduct(usable_.col(period));
  } else if (period == equation.period) {
    out = equation.own_weight;
  }
  return !spec_.options.orthogonal || period >= equation.period;
}

// As a sum of differences, so that a constant gives exactly zero.
void GmmSample::deviate(const Equation& equation, Index variable, Index lag, Vector& out) const {
  const Matrix& x = values_[variable];
  out.setZero(padded());
  for (Index t = equation.period + 1; t < periods(); ++t) {
    out += usable_.col(t).cwiseProduct(x.col(t - lag) - x.col(equation.period - lag));
  }
  out.array() *= equation.later_weight.array();
}

}  // namespace midas
