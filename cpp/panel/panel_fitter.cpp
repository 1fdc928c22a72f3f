#include "panel/panel_fitter.hpp"

#include <algorithm>
#include <numeric>

#include "common/gram.hpp"
#include "common/long_run.hpp"

namespace midas {
namespace {

constexpr int kDotsAtOnce = 4;

// out = combinations' values, for a multiple of kDotsAtOnce columns of whole registers.
inline void project_row(const Matrix& combinations, const double* values, double* out) {
  for (Index first = 0; first < combinations.cols(); first += kDotsAtOnce) {
    Pack sums[kDotsAtOnce];
    for (Pack& sum : sums) sum.setZero();
    for (Index i = 0; i < combinations.rows(); i += kPackSize) {
      const Pack part = Pack::Map(values + i);
      for (int j = 0; j < kDotsAtOnce; ++j) {
        sums[j] += part * Pack::Map(&combinations(i, first + j));
      }
    }
    for (int j = 0; j < kDotsAtOnce; ++j) out[first + j] = sums[j].sum();
  }
}

}  // namespace

PanelFitter::PanelFitter(const Scatter& scatter, const Model& model, Vector keep)
    : scatter_(scatter), model_(model), keep_(std::move(keep)), estimator_(model) {
  fit_.params.resize(model.param_count());
  fit_.lag_coefficients.setZero(scatter.rows().width());
}

void PanelFitter::set_combination(const Estimate& estimate) {
  estimator_.profile().expand(estimate.weights, estimate.coefficients, fit_.lag_coefficients);
  combination_ = -fit_.lag_coefficients;
  combination_[0] = 1.0;
}

void PanelFitter::refine(Estimate& estimate) {
  const Index width = combination_.size();
  Vector raw_scores = Vector::Zero(width);
  scatter_.for_each_row(keep_, moments_.means, [&](Index, Index, const Vector& values) {
    raw_scores += values.head(width).dot(combination_) * values.head(width);
  });
  estimator_.refine(raw_scores);
  set_combination(estimate);
}

// The second pass: the residual and the Jacobian of each row are used at once, and not kept.
void PanelFitter::sum_scores(Estimate& estimate) {
  const PanelRows& rows = scatter_.rows();
  const Index size = coordinates_.size(), padded = round_up(size + 1, kDotsAtOnce);
  Matrix combinations = Matrix::Zero(rows.stride(), padded);
  combinations.topLeftCorner(rows.width(), size) = coordinates_.directions();
  combinations.col(size).head(rows.width()) = combination_;
  fit_.residuals.resize(rows.rows());
  entity_scores_.setZero(padded, rows.entities());
  period_scores_.setZero(padded, rows.periods());
  Gram gram(padded);
  scatter_.for_each_row(keep_, moments_.means, [&](Index entity, Index row, const Vector& values) {
    double* const jacobian = gram.next_row();
    project_row(combinations, values.data(), jacobian);
    if (model_.constant) jacobian[0] = keep_[entity];
    const double residual = fit_.residuals[row] = jacobian[size];
    for (Index j = 0; j < size; ++j) {
      entity_scores_(j, entity) += residual * jacobian[j];
      period_scores_(j, rows.period(row)) += residual * jacobian[j];
    }
  });
  gram.finish(inverse_bread_);
  fit_.ssr = inverse_bread_(size, size);
  inverse_bread_.conservativeResize(size, size);
  coordinates_.invert(moments_, inverse_bread_, estimate);
}

Estimate& PanelFitter::run(const Settings& settings) {
  scatter_.moments(keep_, model_.constant, moments_);
  Estimate& estimate = estimator_.solve(moments_, settings);
  if (estimate.status != Status::kFitted) return estimate;
  set_combination(estimate);
  if (estimate.inflation > kRefineAboveInflation) refine(estimate);
  estimator_.write_params(fit_.params);
  if (model_.constant) fit_.params[0] = combination_.dot(moments_.means);
  coordinates_.choose(model_, estimate, fit_.params, moments_.means);
  sum_scores(estimate);
  return estimate;
}

Matrix PanelFitter::meat(const PanelCovariance& choice) const {
  const Index size = coordinates_.size();
  if (choice.kind == PanelCovariance::Kind::kDriscollKraay) {
    std::vector<Index> periods(period_scores_.cols());
    std::iota(periods.begin(), periods.end(), 0);
    const Matrix scores = period_scores_.topRows(size).transpose();
    return long_run_covariance(scores, periods, choice.kernel, choice.bandwidth);
  }
  Matrix sums = entity_scores_.topRows(size);
  if (!choice.groups.empty()) {
    sums.setZero();
    for (Index entity = 0; entity < sums.cols(); ++entity) {
      sums.col(choice.groups[entity]) += entity_scores_.col(entity).head(size);
    }
  }
  return sums * sums.transpose();
}

void PanelFitter::compute_covariance(const PanelCovariance& choice, Estimate& estimate) {
  working_covariance_ = inverse_bread_;
  if (choice.kind != PanelCovariance::Kind::kNonrobust) {
    const Matrix half = inverse_bread_ * meat(choice);
    working_covariance_.noalias() = half * inverse_bread_;
  }
  working_covariance_ *= choice.scale * (choice.times_ssr ? fit_.ssr : 1.0);
  coordinates_.report(working_covariance_, fit_.params, covariance_, estimate);
}

Vector PanelFitter::entity_residuals() const {
  const Vector means = scatter_.means().topRows(combination_.size()).transpose() * combination_;
  return means.array() - combination_.dot(moments_.means);
}

Matrix PanelFitter::influence() const {
  const Matrix half = coordinates_.to_params() * inverse_bread_;
  return half * entity_scores_.topRows(coordinates_.size());
}

}  // namespace midas
