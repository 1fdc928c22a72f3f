#include "gmm/blocks.hpp"

#include <algorithm>
#include <stdexcept>

namespace midas {

GmmBlocks::GmmBlocks(const GmmSample& sample)
    : sample_(sample), blocks_(sample.equations().size()) {
  lay_out();
  counting_ = false;
  lay_out();
}

void GmmBlocks::lay_out() {
  const GmmSpec& spec = sample_.spec();
  instruments_.clear();
  param_count_ = 0;
  add_deterministic();
  for (const GmmSpec::Regressor& regressor : spec.regressors) {
    add_as_regressor(&Block::data, param_count_++, regressor.variable, regressor.lag);
  }
  add_as_regressor(&Block::data, param_count_, 0, 0);
  Index group = 0;
  for (Index variable : spec.iv_style) {
    add_as_regressor(&Block::instruments, new_instrument(group++, false), variable, 0);
  }
  for (const GmmSpec::GmmStyle& style : spec.gmm_style) add_gmm_style(style, group++);
}

void GmmBlocks::add_deterministic() {
  const GmmSpec& spec = sample_.spec();
  std::vector<Index> periods(spec.options.constant, -1);
  periods.insert(periods.end(), sample_.dummies().begin(), sample_.dummies().end());
  for (Index period : periods) {
    const Index column = new_instrument(-1, spec.options.system);
    for (Index e = 0; e < static_cast<Index>(blocks_.size()); ++e) {
      const GmmSample::Equation& equation = sample_.equations()[e];
      const Index ahead = period - equation.period;
      const bool enters = equation.level            ? period < 0 || ahead == 0
                          : spec.options.orthogonal ? ahead >= 0
                                                    : ahead == 0 || ahead == -1;
      if (!enters) continue;
      const Kind kind = equation.level ? Kind::kOne : Kind::kDummy;
      add(&Block::data, e, param_count_, kind, 0, equation.level ? 0 : period);
      if (equation.level == spec.options.system) {
        add(&Block::instruments, e, column, kind, 0, equation.level ? 0 : period);
      }
    }
    ++param_count_;
  }
}

void GmmBlocks::add_gmm_style(const GmmSpec::GmmStyle& style, Index group) {
  // The column of each lag, and last that of the level equations.
  std::vector<Index> collapsed(sample_.periods() + 1, -1);
  const auto column_for = [&](Index slot, bool level) {
    if (!sample_.spec().options.collapse || collapsed[slot] < 0)
      collapsed[slot] = new_instrument(group, level);
    return collapsed[slot];
  };
  const auto observed = [&](Index period) {
    return sample_.count_present(style.variable, period) > 0;
  };
  for (Index e = 0; e < static_cast<Index>(blocks_.size()); ++e) {
    const GmmSample::Equation& equation = sample_.equations()[e];
    if (equation.level) {
      const Index period = equation.date - style.level_lag;
      if (!observed(period) || !observed(period - 1)) continue;
      add(&Block::instruments, e, column_for(sample_.periods(), true), Kind::kDifference,
          style.variable, period);
      continue;
    }
    for (Index lag = style.min_lag; lag <= std::min(style.max_lag, equation.date); ++lag) {
      if (!observed(equation.date - lag)) continue;
      add(&Block::instruments, e, column_for(lag, false), Kind::kLevel, style.variable,
          equation.date - lag);
    }
  }
}

Index GmmBlocks::new_instrument(Index group, bool level) {
  if (instrument_count() == sample_.spec().most_instruments) throw std::length_error("instruments");
  instruments_.push_back({group, level});
  return instrument_count() - 1;
}

void GmmBlocks::add_as_regressor(Entries Block::* side, Index column, Index variable, Index lag) {
  const Kind transformed = sample_.spec().options.orthogonal ? Kind::kDeviation : Kind::kDifference;
  for (Index e = 0; e < static_cast<Index>(blocks_.size()); ++e) {
    const GmmSample::Equation& equation = sample_.equations()[e];
    add(side, e, column, equation.level ? Kind::kLevel : transformed, variable,
        equation.period - lag);
  }
}

void GmmBlocks::add(Entries Block::* side, Index equation, Index column, Kind kind, Index variable,
                    Index period) {
  if (counting_) {
    // An entry's own bookkeeping takes the room of about 16 values.
    if (++entry_count_ * (sample_.padded() + 16) > sample_.spec().most_values)
      throw std::length_error("values");
    return;
  }
  const double* values = find_values(equation, kind, variable, period);
  if (sample_.spec().variables[variable].shape) varying_values_.insert(values);
  (blocks_[equation].*side).columns.push_back(column);
  (blocks_[equation].*side).values.push_back(values);
}

const double* GmmBlocks::find_values(Index equation, Kind kind, Index variable, Index period) {
  if (kind == Kind::kOne) return sample_.equations()[equation].mask.data();
  const bool plain = (kind == Kind::kLevel || kind == Kind::kDifference) &&
                     sample_.equations()[equation].rows == sample_.entities();
  if (plain && kind == Kind::kLevel) return &sample_.values(variable)(0, period);
  const auto [place, is_new] =
      vectors_.try_emplace({kind, variable, period, plain ? -1 : equation});
  if (is_new) {
    fill(place->first, place->second);
    if (sample_.spec().variables[variable].shape) varying_.push_back(&*place);
  }
  return place->second.data();
}

void GmmBlocks::fill(const Recipe& recipe, Vector& out) const {
  const auto [kind, variable, period, e] = recipe;
  const Matrix& x = sample_.values(variable);
  if (kind == Kind::kDifference) {
    out = x.col(period) - x.col(period - 1);
    for (Index t : {period, period - 1}) {
      if (sample_.count_present(variable, t) < sample_.entities())
        out.array() *= sample_.present(variable).col(t).cast<double>();
    }
    if (e >= 0) out.array() *= sample_.equations()[e].mask.array();
    return;
  }
  const GmmSample::Equation& equation = sample_.equations()[e];
  if (kind == Kind::kLevel) out = x.col(period).cwiseProduct(equation.mask);
  if (kind == Kind::kDeviation) sample_.deviate(equation, variable, equation.period - period, out);
  if (kind == Kind::kDummy) sample_.weight_on(equation, period, out);
}

void GmmBlocks::refresh() {
  for (auto* vector : varying_) fill(vector->first, vector->second);
}

}  // namespace midas
